"""Reading a YAML config into a frozen `Spec`, and writing a `Spec` back as YAML.

Start at `load.py`. It parses the file (`document.py`), validates it against the schema (`spec.py`, `data_spec.py`),
turns the schema's errors into messages (`explain.py`) and checks that the settings agree (`rules.py`). `write.py` and
`template.py` write configs.
"""
