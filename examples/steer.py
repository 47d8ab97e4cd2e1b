"""Turn a target of its own to each azimuth in turn, and print how loud it is there. With asyncio.

python examples/steer.py 40 -40
"""

import argparse
import asyncio
import os
import sys

import numpy as np

from halfbeam_service.client import AsyncClient, ServiceError

TARGET = "example"


async def level_dbfs(client, seconds):
    energy, count = 1e-12, 0
    async with client.listen(target=TARGET) as stream:
        async for block in stream:
            energy, count = energy + block @ block, count + len(block)
            if count >= seconds * stream.sample_rate:
                break
    return 10 * np.log10(energy / max(count, 1))


async def main(client, azimuths, seconds):
    await client.steer(TARGET)  # Steering to a new name adds a target.
    try:
        for azimuth in azimuths:
            await client.steer(TARGET, azimuth=azimuth, track=False)
            print(f"azimuth {azimuth:g}: {await level_dbfs(client, seconds):.1f} dBFS")
    finally:
        await client.remove(TARGET)


parser = argparse.ArgumentParser(description="Print the level at each azimuth.")
parser.add_argument("azimuths", type=float, nargs="+")
parser.add_argument("--seconds", type=float, default=3, help="at each azimuth")
parser.add_argument("--url", default="127.0.0.1:8765")
arguments = parser.parse_args()

client = AsyncClient(arguments.url, os.environ.get("HALFBEAM_TOKEN"))
try:
    asyncio.run(main(client, arguments.azimuths, arguments.seconds))
except ServiceError as error:
    sys.exit(f"Error: {error}")
