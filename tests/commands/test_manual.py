import shutil
import subprocess

import pytest

from tests import manual


def test_stale_pages_are_found_and_mended(tmp_path, capsys):
    assert manual.main([], tmp_path) == 0
    assert manual.main(["--check"], tmp_path) == 0
    (tmp_path / "man/rm-cat.1").write_text("old")
    assert manual.main(["--check"], tmp_path) == 1
    assert capsys.readouterr().err == "stale: man/rm-cat.1; run make man\n"


@pytest.mark.skipif(not shutil.which("groff"), reason="groff is not installed")
def test_every_page_renders_with_its_options_and_examples():
    pages = {name: text for name, text in manual.generated().items() if name.startswith("man/")}
    for name, text in pages.items():
        groff = ["groff", "-man", "-ww", "-Tutf8", "-P-cbou"]
        done = subprocess.run(groff, input=text, capture_output=True, text=True)
        assert (name, done.stderr) == (name, "")
        pages[name] = done.stdout
    assert "rm-cat lags.h5 --where 'status!=ok'" in pages["man/rm-cat.1"]
    assert "--shard K/N" in pages["man/rm-cat.1"]
