"""Draw the manual's pictures and store the notebooks' outputs afresh: `python -m docs.refresh`."""

from docs import pictures
from notebooks.execute import NOTEBOOKS, execute

if __name__ == "__main__":
    pictures.main()
    for path in NOTEBOOKS:
        execute(path)
