"""Prints each durable message once, however often it or the engine restarts.

pip install websockets
python subscriber.py ws://127.0.0.1:7470 cursor.txt
"""

import json
import sys
import time
from pathlib import Path

from websockets.exceptions import WebSocketException
from websockets.sync.client import connect


def follow(engine: str, cursor: Path) -> None:
    """Takes the messages after the one in the cursor file, until the connection is lost."""
    after = int(cursor.read_text()) if cursor.exists() else 0
    with connect(f"{engine}/v1/stream?after={after}&types=close,forecast,breach", max_size=None) as stream:
        for frame in stream:
            message = json.loads(frame)
            print(message["seq"], message["type"], message["date"], flush=True)
            # In your own program, store the cursor in the same transaction as whatever the message makes you do.
            draft = cursor.with_suffix(".draft")
            draft.write_text(str(message["seq"]))
            draft.replace(cursor)


if __name__ == "__main__":
    while True:
        try:
            follow(sys.argv[1], Path(sys.argv[2]))
        except (OSError, WebSocketException) as error:
            print(f"lost the engine ({error}); trying again", file=sys.stderr)
        time.sleep(1)
