"""What a log shows of a long stage."""

import threading
import time

from raydt.common.threads import carry_on, thread_pool
from raydt.report import progress


def test_a_stage_speaks_though_its_work_does_not(monkeypatch):
    monkeypatch.setattr(progress, "LONGEST_SILENCE_SECONDS", 0)
    monkeypatch.setattr(progress, "CHECKED_EVERY_SECONDS", 0.01)
    shown, lines, heard = progress.TerminalProgress(), [], threading.Semaphore(0)
    monkeypatch.setattr(shown, "note", lambda line: (lines.append(line), heard.release()))

    def says(words):
        return any(heard.acquire(timeout=5) and words in lines[-1] for _ in range(50))

    with shown.stage("Outer"):
        assert says("Outer: 1 s so far")
        with shown.stage("Inner", 10_000) as advance:
            time.sleep(0.05)
            advance()
            assert says("Inner: 0%, about ") and lines[-1].endswith(" min left")


def test_work_on_a_thread_ends_once_no_one_waits_for_it():
    began = threading.Event()

    def for_ever():
        while began.set() is None:
            carry_on()

    with thread_pool(1) as pool:
        endless = pool.submit(for_ever)
        began.wait()
    assert endless.done()
