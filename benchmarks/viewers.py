"""Three live views for the latency benchmark, until killed: `requests|chromium PORT`.

`requests` asks for what the page asks for, with eight channels, and draws nothing. It stands for
browsers on other machines.
"""

import http.client
import json
import sys
import time

from tests.support.browser import chromium

COUNT, FRAME_S = 3, 0.1


def by_requests(port: int) -> None:
    connections = [http.client.HTTPConnection("127.0.0.1", port) for _ in range(COUNT)]
    since, frame = [0] * COUNT, 0
    print("ready", flush=True)
    while True:
        for number, connection in enumerate(connections):
            if not frame % 10:
                connection.request("GET", "/view/state")
                run = json.load(connection.getresponse())["layout"]["run"]
            query = f"run={run}&since={since[number]}&channels=0,1,2,3,4,5,6,7"
            connection.request("GET", f"/view/samples?{query}")
            response = connection.getresponse()
            since[number] = int(response.headers["X-First-Sample"]) + len(response.read()) // 128
            time.sleep(FRAME_S / COUNT)
        frame += 1


def by_chromium(port: int) -> None:
    with chromium() as browser:
        for _ in range(COUNT):
            browser.new_page().goto(f"http://127.0.0.1:{port}/")
        print("ready", flush=True)
        time.sleep(86_400)


if __name__ == "__main__":
    {"requests": by_requests, "chromium": by_chromium}[sys.argv[1]](int(sys.argv[2]))
