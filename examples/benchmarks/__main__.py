"""Run a study: python examples/benchmarks STUDY [PART ...]"""

import argparse
import importlib
import pkgutil

import studies

if __name__ == "__main__":
    parser = argparse.ArgumentParser("benchmarks", description=__doc__)
    modules = pkgutil.iter_modules(studies.__path__)
    parser.add_argument("study", choices=[each.name for each in modules])
    parser.add_argument("parts", nargs="*", help="by default, all of them")
    arguments = parser.parse_args()
    importlib.import_module(f"studies.{arguments.study}").main(arguments.parts)
