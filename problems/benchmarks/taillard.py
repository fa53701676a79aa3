"""Taillard's generator (Benchmarks for basic scheduling problems, EJOR 64(2), 1993)."""

MODULUS = 2**31 - 1


def taillard_times(seed: int, jobs: int, machines: int) -> list[list[int]]:
    """Processing times by job and machine, uniform on 1 to 99."""
    times = [[0] * machines for _ in range(jobs)]
    for machine in range(machines):
        for job in range(jobs):
            seed = 16807 * seed % MODULUS
            times[job][machine] = 1 + 99 * seed // MODULUS
    return times
