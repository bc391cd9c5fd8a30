"""The phantom from ten Fourier lines, by reweighted TV (Candès, Wakin and Boyd, figure 10)."""

import numpy as np

import l1magic as lm
from _common import Outcome, relative_error, run, show_images


def experiment(quick: bool) -> Outcome:
    n, lines = (32, 10) if quick else (256, 10)
    image, mask = lm.data.phantom(n), lm.operators.radial_mask(n, lines)
    A = lm.operators.RealFourier.from_mask(mask)
    result = lm.reweighted(lm.tveq, A, A @ image.ravel(), image.shape, rounds=6, offset=0.1)

    errors = [relative_error(each.x, image) for each in result.rounds]
    figure = show_images(
        {
            "phantom": image,
            f"{A.shape[0]} measurements": np.fft.fftshift(mask),
            f"TV: error {errors[0]:.2g}": result.rounds[0].x,
            f"reweighted: error {errors[-1]:.2g}": result.x,
        }
    )
    gradient = (lm.operators.Gradient(image.shape) @ result.x.ravel()).reshape(2, -1)
    variations = result.rounds[0].objective, np.hypot(*gradient).sum()
    return figure, {"error by round": errors, "TV (first, last)": variations}


if __name__ == "__main__":
    run(experiment)
