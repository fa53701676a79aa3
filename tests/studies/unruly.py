"""Engines that misbehave on seed 2."""

import os
import signal

import metals


def _unruly(name, misbehave):
    def search(run, parameters):
        if run.rng.bit_generator.seed_seq.entropy[0] == 2:
            misbehave()
        run.evaluate(run.variation.sample(5))

    metals.register_engine(name)(search)


def _spin():
    while True:
        pass


def _chatter():
    print("Timeout, says an engine on standard output", flush=True)


_unruly("raises", lambda: 1 / 0)
_unruly("hangs", _spin)
_unruly("dies", lambda: os.kill(os.getpid(), signal.SIGKILL))
_unruly("exits", lambda: os._exit(3))
_unruly("chatters", _chatter)
