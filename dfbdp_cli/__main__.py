import sys

from .commands.main import console

sys.exit(console())
