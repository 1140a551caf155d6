"""dfbdp list"""

import argparse

from ..inputs.builtin import GROUPS, options


def main(arguments: list[str]) -> int:
    argparse.ArgumentParser("dfbdp list", description="Show what is built in.").parse_args(arguments)
    sections = (
        "\n".join(f"{f'{group}={name}':<32} {text}" for name, text in options(group).items()) for group in GROUPS
    )
    print("\n\n".join(sections))
    return 0
