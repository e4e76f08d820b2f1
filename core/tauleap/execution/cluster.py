"""The Dask cluster behind `--scheduler`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tauleap.exceptions import ModelError, excerpt

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE = 5  # seconds


def connect(address: str) -> Client:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(
            "A cluster needs Dask, which is not installed.",
            'Install tauleap with its extra: pip install ".[dask]"',
        ) from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as fault:
        raise ModelError(
            f"No Dask scheduler answers at {excerpt(address)} ({excerpt(str(fault), 120)}).",
            "Start one with `dask scheduler`, and give the address that it prints.",
        ) from None
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        client.close()
        raise ModelError(
            "The cluster has no workers.", f"Start some: dask worker {excerpt(address)}"
        ) from None
    return client
