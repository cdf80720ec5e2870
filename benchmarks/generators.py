"""The processor time of a cell from the training distribution, against one FFT pair of its grid."""

import time

import numpy as np
from scipy import fft

from vrnet.generators import families, generate, random_recipe

SEEDS = 20


def mean_time(function, arguments):
    function(arguments[0])  # loads the compiled kernels
    start = time.process_time()
    for argument in arguments:
        function(argument)
    return (time.process_time() - start) / len(arguments)


def main():
    print("| grid | mean, ms | in FFT pairs | slowest family |\n| --- | --- | --- | --- |")
    for shape in [(160, 160), (64, 64, 64)]:
        pair = mean_time(lambda x: fft.irfftn(fft.rfftn(x)), [np.ones(shape, np.float32)] * SEEDS)
        times = {
            family: mean_time(
                lambda recipe: generate(**recipe),
                [random_recipe(family, shape, seed) for seed in range(SEEDS)],
            )
            for family in families(len(shape))
        }
        mean, slowest = np.mean(list(times.values())), max(times, key=times.get)
        print(
            f"| {'×'.join(map(str, shape))} | {1e3 * mean:.1f} | {mean / pair:.0f} "
            f"| {slowest}, {1e3 * times[slowest]:.1f} ms |"
        )


if __name__ == "__main__":
    main()
