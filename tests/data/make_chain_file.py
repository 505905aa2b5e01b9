"""Makes a small chain file of the present format, which every later version must open.

    python -m tests.data.make_chain_file

Once a format has been released its file is never made again: a change that it fails needs a new format version, an
upgrade from the old one, and a further file.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from scripts.checks.harness import simulated_config
from verge_cli.config.load import load_spec
from verge_cli.config.spec import Spec
from verge_cli.inputs.load import load_dataset
from verge_cli.running.chains.in_memory import sample_in_memory
from verge_cli.storage.upgrades import FORMAT_VERSION
from verge_cli.storage.write import write_chain

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        config = simulated_config(folder, subjects=30, predictors=6)
        spec = load_spec(config, ["mcmc.chains=1", "mcmc.seed=1", "mcmc.warmup=10", "mcmc.draws=40"])
        dataset = replace(load_dataset(spec), notes=())
    portable = Spec.model_validate_json(spec.model_dump_json().replace(str(folder), "/example"))
    write_chain(sample_in_memory(portable, dataset)[0], Path(__file__).with_name(f"format-{FORMAT_VERSION}.h5"))
