"""dfbdp report"""

import argparse
from pathlib import Path

from ..reporting.report import write_report


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("dfbdp report", description="Tables and plots of runs, as HTML, CSV and LaTeX.")
    parser.add_argument("directory", metavar="DIR", type=Path, help="a folder with runs at or below it")
    parser.add_argument("-o", "--output", type=Path, help="the folder for the report (default: DIR)")
    options = parser.parse_args(arguments)
    print(f"report: {write_report(options.directory, options.output)}")
    return 0
