"""Figures and the HTML report."""

import dataclasses
import html
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import dejd_rs as dejd
from dejd_rs.plots.densities import prior_density
from support import DT, NAMES, TRUTH, garch_returns, quiet_sample, returns

HOSTILE = '<script>document.title="owned"</script>$x^$'
PLOTS = ["jumps", "jump_sizes", "predictive", "qq", "posterior", "trace", "ergodic", "cusum"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def jump_free():
    return quiet_sample(np.random.default_rng(1).normal(0, 0.025, 60), "III", 1000, seed=1)


@pytest.mark.parametrize("plot", PLOTS)
def test_every_figure_draws_with_labels_and_keeps_a_name_as_text(plot, jump_free):
    figure = getattr(dataclasses.replace(jump_free, name="$x^$"), f"plot_{plot}")().figure
    figure.canvas.draw()
    assert all(ax.get_ylabel() for ax in figure.axes) and figure.axes[-1].get_xlabel()
    assert "$x^$: " in figure.get_suptitle() + figure.axes[0].get_title()


def test_a_lambda_piled_up_at_zero_is_drawn_in_logs(jump_free, fit):
    ax = plt.subplot()
    assert jump_free.plot_posterior("lam", ax=ax) is ax and ax.get_xlabel().startswith("log")
    assert not fit.plot_posterior("lam").get_xlabel().startswith("log")


def test_the_series_figure_marks_the_jumps_on_their_dates(fit):
    lines = {line.get_label().split(":")[0]: line for line in fit.plot_jumps().axes[0].lines}
    falls = fit.jumps().query("direction == 'down'")
    np.testing.assert_array_equal(lines["down jumps"].get_xdata(), falls.index.to_numpy())
    np.testing.assert_array_equal(lines["down jumps"].get_ydata(), falls["return"])


def test_a_long_series_is_thinned_without_losing_its_extremes():
    x = dejd.simulate(TRUTH, 300_000, seed=1)["log_return"]
    drawn = quiet_sample(x, iters=100, seed=1).plot_jumps().axes[0].lines[0].get_ydata()
    assert len(drawn) <= 3000 and (drawn.min(), drawn.max()) == (x.min(), x.max())


def test_the_prior_curves_match_scipy(jump_free):
    grid = np.linspace(0.05, 0.95, 7)
    laws = {
        "mu_prime": stats.t(10, 0, np.sqrt(1 / 5)),
        "lam": stats.chi2(10 * DT, scale=1 / DT),
        "p_up": stats.uniform(),
        "eta_up": stats.gamma(1.86, scale=1 / 0.43),
        "mean_jump_down": stats.invgamma(1.86, scale=0.43),
    }
    for name, law in laws.items():
        np.testing.assert_allclose(prior_density(jump_free, name, grid), law.pdf(grid), rtol=1e-6)
    np.testing.assert_allclose(
        prior_density(jump_free, "sigma", grid), stats.invgamma(5).pdf(grid**2) * 2 * grid
    )


def test_the_smile_and_the_backtest_draw_their_numbers(fit):
    curve = fit.plot_smile(strike=[90, 110], maturity=0.5).lines[0]
    np.testing.assert_allclose(
        curve.get_ydata(), fit.option_price(100, [90, 110], 0.5, 0)["implied_volatility"]
    )
    result = dejd.backtest(fit.returns, refit=500, seed=1)
    assert len(result.plot().lines[-1].get_xdata()) == result.forecasts["hit"].sum()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    fit = quiet_sample(garch_returns(1500).rename(HOSTILE), iters=1000, seed=1)
    fit.report(path := tmp_path_factory.mktemp("report") / "report.html")
    return fit, path


def test_the_report_leads_with_the_findings_and_stands_alone(report):
    fit, path = report
    page = re.sub(r"base64,[^\"]*", "", path.read_text(encoding="utf-8"))
    findings = page[: page.index("<figure")]
    assert "Yes, there is very strong evidence" in findings and "ModelWarning" in findings
    assert (
        f"{fit.returns.abs().idxmax():%F}" in findings
        and f"{100 * fit.value_at_risk():.2f}%" in findings
    )
    assert (
        "<script" not in page
        and "http" not in page.replace("http-equiv", "")
        and not plt.get_fignums()
    )

    scope = {"x": fit.returns}
    with pytest.warns(dejd.ModelWarning):
        exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), scope)
    assert scope["fit"].summary().equals(fit.summary())


def test_a_report_without_jumps_says_so(jump_free, tmp_path):
    jump_free.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        "no clear evidence" in page and "No single return" in page and "no volatility smile" in page
    )


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
@pytest.mark.parametrize("width", [390, 1200])
def test_the_report_in_a_browser(report, tmp_path, width):
    probe = f"""<iframe src="{report[1].as_uri()}" width="{width}" onload="
        const page = this.contentDocument;
        document.body.textContent = [page.querySelector('h1').textContent, page.scripts.length,
            page.documentElement.scrollWidth <= {width},
            [...page.images].filter(i => i.naturalWidth).length].join('|')
    "></iframe>"""
    (tmp_path / "probe.html").write_text(probe)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path}/profile",
    ]
    dom = subprocess.run(
        ["chromium", *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    assert f"Jump report: {HOSTILE}|0|true|7" in html.unescape(dom)


def test_notebooks_get_a_table_with_the_name_as_text():
    markup = quiet_sample(returns(50).rename(HOSTILE), iters=10)._repr_html_()
    assert "<script" not in markup and all(f"<th>{name}</th>" in markup for name in NAMES)
