"""Not a stage: `make run` calls it first, since DVC refuses a params.yaml in any encoding but UTF-8, and
would write out aliases without end."""

from pathlib import Path

from stages.common import run
from unspoken.core.files import atomic
from unspoken.core.text import read_text
from unspoken.experiment.settings.resolver import read_params


def main() -> None:
    path = Path("params.yaml")
    read_params(path)
    text = read_text(path)
    try:
        is_utf8 = "\0" not in path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        is_utf8 = False
    if not is_utf8:
        with atomic(path) as partial:
            partial.write_text(text, encoding="utf-8")
        print(f"Saved {path} again as UTF-8, which DVC needs. Its text is the same.")


if __name__ == "__main__":
    run(main)
