"""An image from 80 Fourier lines, four ways (Candès, Wakin and Boyd, figure 12)."""

import numpy as np

import l1magic as lm
from _common import Outcome, run, show_images

TOL = 1e-2


def experiment(quick: bool) -> Outcome:
    n, lines, rounds = (32, 10, 1) if quick else (256, 80, 4)
    image, mask = lm.data.photograph(n), lm.operators.radial_mask(n, lines)
    A = lm.operators.RealFourier.from_mask(mask)
    b = A @ image.ravel()
    frame = lm.operators.Wavelet(image.shape, "db2", levels=3, undecimated=True)

    shortest = lm.min_energy(A, b).x
    # The paper's offset lies below a sixth of its coefficients.
    offset = np.quantile(np.abs(frame @ shortest), 5 / 6)
    result = lm.reweighted(lm.l1eq, A, b, transform=frame, rounds=rounds, offset=offset, tol=TOL)
    estimates = {
        "minimum energy": shortest,
        "TV": lm.tveq(A, b, image.shape).x,
        "analysis": result.rounds[0].x,
        "reweighted analysis": result.x,
    }

    images = {"photograph": image, f"{A.shape[0]} measurements": np.fft.fftshift(mask)}
    findings = {}
    for name, x in estimates.items():
        psnr = -10 * np.log10(np.mean((x.ravel() - image.ravel()) ** 2))
        findings[f"{name}, PSNR in dB"] = psnr
        images[f"{name}: {psnr:.2f} dB"] = x.reshape(image.shape)
    return show_images(images, rows=2), findings


if __name__ == "__main__":
    run(experiment)
