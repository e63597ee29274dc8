"""The vendors' real price files, against their manifest."""

import json
import re

import pytest

import dejd_rs as dejd
from support import ROOT, shared


def manifest():
    path = ROOT.parent / "shared/price-files/manifest.json"
    return json.loads(path.read_text()) if path.exists() else [{"file": "manifest.json"}]


@pytest.mark.parametrize("entry", manifest(), ids=lambda entry: entry["file"])
def test_real_vendor_files(entry):
    path = shared(f"price-files/{entry['file']}")
    if "expect_error" in entry:
        with pytest.raises(
            dejd.DataError,
            match=re.search(r"\d{4}-\d\d-\d\d|\d\d\.\d{6}", entry["expect_error"])[0],
        ):
            dejd.read_returns(path)
        return
    if entry["column"] is None:
        with pytest.raises(dejd.DataError, match=r"series to choose from.*--(column|ticker)"):
            dejd.read_returns(path)
    for case in [entry, *entry.get("also", [])]:
        options = {
            key: value
            for key, value in case.get("values_for", {}).items()
            if key != "ticker_column"
        }
        if "expect_warning" in case:
            with pytest.warns(dejd.DataWarning, match=case["expect_warning"].split(":")[0]):
                x = dejd.read_returns(path, **options)
        elif not case["first_date"]:
            # Without dates or names, the order or the kind is a guess.
            with pytest.warns(dejd.DataWarning, match="order=|kind="):
                x = dejd.read_returns(path, **options)
        else:
            x = dejd.read_returns(path, **options)
        assert (len(x), x.attrs["kind"]) == (case["n_returns"], entry["kind"])
        assert [x.iloc[0], x.iloc[-1], x.sum()] == pytest.approx(
            [case[key] for key in ("first_return", "last_return", "sum_returns")], abs=1e-10
        )
        if case["first_date"]:
            assert [f"{x.index[end]:%F}" for end in (0, -1)] == [
                case["first_date"],
                case["last_date"],
            ]
            assert 1 / x.attrs["dt"] == pytest.approx(case["periods_per_year"] or 365 * 96)
