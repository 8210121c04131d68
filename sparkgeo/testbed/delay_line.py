"""Carries frames between the sites and the hub's bridge, late: `python delay_line.py SECONDS SITES`.

It stands in for the veth pairs, since not every kernel has netem. Site i gets the tap devices `wan<i>` and
`port<i>`. Only frames from one site to another are delayed, once, as they leave their site.
It imports only the standard library, as fileserver.py does.
"""

import collections
import contextlib
import fcntl
import os
import select
import struct
import sys
import time

READY = "carrying"
_TUNSETIFF, _IFF_TAP, _IFF_NO_PI = 0x400454CA, 0x0002, 0x1000
_MOST_FRAME_BYTES = 65536
_IPV4 = b"\x08\x00"
#: The third byte of an IPv4 frame's destination, which is 0 for the hub.
_DESTINATION_SITE = 32


def _open_tap(name: str) -> int:
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH", name.encode(), _IFF_TAP | _IFF_NO_PI))
    return tap


def _write(tap: int, frame: bytes) -> None:
    # A device that is not up yet refuses frames.
    with contextlib.suppress(OSError):
        os.write(tap, frame)


def carry(delay_s: float, site_count: int) -> None:
    outbound = {_open_tap(f"wan{site}"): _open_tap(f"port{site}") for site in range(site_count)}
    other_end = outbound | {port: wan for wan, port in outbound.items()}
    on_the_way: collections.deque[tuple[float, int, bytes]] = collections.deque()
    print(READY, flush=True)
    while True:
        wait_s = max(0.0, on_the_way[0][0] - time.monotonic()) if on_the_way else None
        for tap in select.select(list(other_end), [], [], wait_s)[0]:
            frame = os.read(tap, _MOST_FRAME_BYTES)
            if tap in outbound and frame[12:14] == _IPV4 and frame[_DESTINATION_SITE]:
                on_the_way.append((time.monotonic() + delay_s, other_end[tap], frame))
            else:
                _write(other_end[tap], frame)
        while on_the_way and on_the_way[0][0] <= time.monotonic():
            _write(*on_the_way.popleft()[1:])


if __name__ == "__main__":
    carry(float(sys.argv[1]), int(sys.argv[2]))
