"""From a YAML file to a frozen `Spec`, and back.

`load.py` is the way in: it parses (`document.py`), validates against the schema (`spec.py`, `data_spec.py`), words the
schema's errors (`explain.py`) and checks the whole (`rules.py`). `write.py` and `template.py` are the ways out.
"""
