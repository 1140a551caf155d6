"""With DFBDP_TEST_SEED set, every stream of random numbers is another one, whatever seed a test states.

conftest.py runs this, and puts it on PYTHONPATH so that Python runs it in each subprocess too.
"""

import hashlib
import os

UNLABELLED = b"[]"  # the stream of fixed nodes, on which the values of stored runs depend


def _reseed(seed):
    plain = hashlib.blake2b

    def salted(labels=b"", **options):
        is_stream = bytes(labels).startswith(b"[") and labels != UNLABELLED
        return plain(labels, **(options | {"salt": seed.encode()} if is_stream else options))

    hashlib.blake2b = salted


if seed := os.environ.get("DFBDP_TEST_SEED"):
    _reseed(seed)
