"""What the spool holds, and how long the flash lasts: the firmware on littlefs, with no link."""

import tempfile
from pathlib import Path

from benchmarks.firmware_peers import measure

NOISE_COUNTS = 80  # 0.08 kPa at 1,000 counts to the kPa
ERASES_PER_BLOCK = 100_000


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for title, call in (
            ("60 days of storage", f"storage(60, {NOISE_COUNTS})"),
            ("a filling day of 400 passes", f"filling(400, {NOISE_COUNTS})"),
            ("the same at half the noise", f"filling(400, {NOISE_COUNTS // 2})"),
            ("120 days of storage", f"storage(120, {NOISE_COUNTS})"),
        ):
            result = measure(call, folder)
            days = result["hours"] / 24
            print(f"{title}: {result['used_bytes'] // 1024} KiB, {result['lost_readings']} readings lost")
            print(f"  {result['erases'] / days:.0f} erases a day, {result['most_erases']} on the worst block")
            if days > 30:
                print(f"  which lasts {ERASES_PER_BLOCK / result['most_erases'] * days / 365.25:.0f} years")
        extra = measure(f"false_movements(6, {NOISE_COUNTS})", folder)
        print(f"6 quiet hours at 20 Hz: {extra} rows sent beyond one a minute")


if __name__ == "__main__":
    main()
