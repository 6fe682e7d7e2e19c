"""The pixels of packed images, against those that were drawn."""

import base64
import io

import numpy as np
import pytest
from PIL import Image

from aftdiag._display import images

from ..support import colon_fit


def test_a_reports_bands_keep_their_colours(monkeypatch, tmp_path):
    pairs, pack = [], images.packed

    def recording(bitmap):
        text = pack(bitmap)
        unpacked = Image.open(io.BytesIO(base64.b64decode(text)))
        pairs.append([np.asarray(each.convert("RGB"), int) for each in (bitmap, unpacked)])
        return text

    monkeypatch.setattr(images, "packed", recording)
    fit = colon_fit().update(". ~ rx + age")
    curves = fit.adjusted_survival("rx", n_resamples=40)
    fit.check(n_paths=40).report(tmp_path / "r.html", suggest=False, survival=curves)
    assert len(pairs) > 8
    for drawn, shown in pairs:
        # The inside of an area: pixels like their neighbours to the right and below.
        same = (drawn[:-3, :-3] == drawn[3:, 3:]) & (drawn[:-3, :-3] == drawn[:-3, 3:])
        inside = (same & (drawn[:-3, :-3] == drawn[3:, :-3])).all(axis=2)
        errors = np.abs(drawn - shown).max(axis=2)
        tinted = (
            inside & (np.ptp(drawn[:-3, :-3], axis=2) > 5) & (drawn[:-3, :-3].min(axis=2) > 150)
        )
        assert (errors[:-3, :-3][tinted] > 0).sum() <= 0.01 * tinted.sum() + 20
        assert np.quantile(errors, 0.999) < 24
        assert shown[0, 0] == pytest.approx([255] * 3)
