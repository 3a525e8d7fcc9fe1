"""A MkDocs hook: the README is the site's home page, so its links are checked with the rest."""

from pathlib import Path

from mkdocs.structure.files import File


def on_files(files, config):
    root = Path(config.config_file_path).parent
    text = (root / "README.md").read_text(encoding="utf-8")
    text = text.replace("](docs/", "](").replace("](LICENSE)", "](LICENSE.txt)")
    files.append(File.generated(config, "index.md", content=text))
    files.append(File.generated(config, "LICENSE.txt", abs_src_path=str(root / "LICENSE")))
    return files
