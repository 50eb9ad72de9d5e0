"""NumPy's and SciPy's functions compile, export and differentiate. They are their own reference."""

import warnings

import numpy as np
import pytest
import scipy.linalg as sl
import scipy.special as sp
import scipy.stats as st
from numpy import linalg as la

import estiflow
from support import assert_close, assert_exports, called_back, run, tool

X, Y = np.linspace(-2, 2, 2000), np.cos(np.arange(2000) / 40)


def flat(value):
    if isinstance(value, tuple | list):
        return np.concatenate([flat(part) for part in value])
    return np.ravel(value) * 1.0


def parts(u):
    """A square matrix, a tall one, a vector, and a covariance."""
    A = u[:9].reshape(3, 3)
    return A, u[9:21].reshape(4, 3), u[21:26], A @ A.T + np.eye(3)


def changed(function, a, *args, **options):
    a = a.copy()
    function(a, *args, **options)
    return a


def may_be_missing(a):
    return np.where(a > 0.8, np.nan, a)


def rebuilt(u, s, vh):
    return (u[:, : len(s)] * s**2) @ vh[: len(s)]


def upright(vectors):
    return vectors * np.sign(vectors[0])


def positive(v):
    return -v if v[0] < 0 else v


def nearest_rotation(A):
    u, _, vh = la.svd(A)
    return u @ np.diag([1, 1, la.det(u @ vh)]) @ vh


FAMILIES = {
    "products": lambda A, B, v, P: [
        (np.kron(A, B), np.kron(v, A), np.kron(b=v, a=v), np.inner(A, B), np.vdot(A, P)),
        (np.einsum("ij,kj->ik", A, B), np.einsum("ii", A), np.einsum("ij,ij->i", A, P)),
        (np.einsum("...j,jk,k", B, A, v[:3]), np.einsum("ii->i", A), np.einsum("i,j", v, v)),
        (np.tensordot(A, P), np.tensordot(B, A, (1, 0)), np.tensordot(v, v, 0)),
        (la.multi_dot([B, A, v[:3]]), np.dot(B, np.stack([A, P])), np.trace(np.stack([A, P]))),
        (np.cross(B, A[0]), np.cross(A, P, axis=0), np.cross(v[:2], v[2:4]), np.cross(v[:2], A)),
        (np.add.reduce(B), np.subtract.reduce(B, 1), np.maximum.accumulate(v), np.vecdot(A, P)),
        (np.subtract.outer(v, A), np.cumsum(B), np.cumprod(B, axis=1), np.add(v, 1, dtype=float)),
    ],
    "arrays": lambda A, B, v, P: [
        (np.pad(v, 2), np.pad(A, (1, 0), constant_values=v[0]), np.pad(v, 3, mode="reflect")),
        (np.insert(v, 1, 7), np.insert(A, 1, v[:3], axis=0), np.take(B, [2, 0], axis=1)),
        (np.take(v, np.argsort(A[0])), B[:, np.argsort(v[:3])], np.take(Y, np.argmax(v))),
        (np.apply_along_axis(np.cumsum, 0, B), B[np.argsort(v[:4]), 1], B[1, np.argsort(v[:3])]),
        (np.take_along_axis(B, np.argsort(B, 0), 0), np.choose(np.argmax(v[:2]), v[3:])),
        (changed(np.fill_diagonal, A, v[:3]), changed(np.copyto, v, 2 * v, where=v > 0)),
        (np.full((2, 2), v[0]), np.linspace(v[0], v[1], 4), np.full_like(v, 3 * v[0], dtype=int)),
        (np.zeros_like(v, dtype=bool), np.diagflat(v[:2]), np.tril(B, -1), np.rot90(B)),
        (np.hsplit(B, 3), np.vsplit(B, [1]), np.dstack([A, P]), np.real(v), np.meshgrid(v, A[0])),
        (np.select([v > 1, v > 0], [v, -v], 3), np.piecewise(v, [v < 0], [np.sin, 2])),
        (np.isclose(v, 0.5, atol=0.5), np.allclose(P, P.T), np.array_equal(A, P)),
        (np.clip(v, min=0), np.clip(v, max=A[0, 0]), np.append(v > 0, v), np.atleast_2d(v, v[0])),
    ],
    "ordering": lambda A, B, v, P: [
        (np.sort(v), np.sort(B, axis=0), np.sort(B, None), np.argsort(v), np.argsort(B)),
        (np.argsort(np.round(B), None, kind="stable"), np.argmax(np.outer(v, B))),
        (np.searchsorted(X, v), np.searchsorted([-1, 0, 1], np.round(v), side="right")),
        (np.digitize(v, [-1, 0, 1]), np.digitize(np.round(v), [1, 0, -1], right=True)),
        (np.interp(v, X, Y), np.interp(v[0], [-1, 0, 1], A[0], left=5, right=v[1])),
        (np.interp([0, 0.3], np.sort(v), v), np.interp(v, [0.1, 1, 0.5], A[0], period=1.5)),
    ],
    "statistics": lambda A, B, v, P: [
        (np.median(v), np.median(B, axis=0), np.percentile(B, [10, 75], axis=1, keepdims=True)),
        (np.quantile(v, sp.expit(A[0, 0])), np.quantile(v, 0.3, method="higher"), np.ptp(B, 0)),
        (B.std(ddof=1), np.var(np.stack([A, P]), axis=(0, 2), keepdims=True), np.max(v, initial=1)),
        (np.average(B, 1, np.exp(v[:3])), np.cov(B.T), np.cov(v, v**2, bias=True), np.corrcoef(A)),
        (np.cov(B, rowvar=False, aweights=np.exp(v[:4])), np.count_nonzero(B > 0, axis=0)),
        [f(may_be_missing(B)) for f in (np.nanmean, np.nanstd, np.nansum, np.nanmax, np.nanmedian)],
        (
            np.nanargmin(may_be_missing(B)),
            np.nanpercentile(may_be_missing(B), 30),
            np.nancumsum(may_be_missing(v)),
        ),
        [la.norm(v, p) for p in (0, 1, 2, 3, np.inf, -np.inf)],
        [la.norm(B, p, keepdims=True) for p in (1, -1, np.inf, "fro")],
    ],
    "sequences": lambda A, B, v, P: [
        (np.diff(B, 2, 0), np.diff(v, prepend=0), np.diff(v > 0), np.unwrap(4 * v)),
        (np.gradient(B), np.gradient(v, 0.1, edge_order=2), np.gradient(v, np.cumsum(v**2 + 1))),
        (np.trapezoid(v, dx=0.1), np.trapezoid(B, v[:4], axis=0), np.unwrap(B, period=1)),
        [np.convolve(v[:4], v, mode) for mode in ("full", "same", "valid")],
        [np.correlate(a, b, "same") for a, b in ((v[:4], v), (v, v[:2]), (v[:2], v[:4]))],
        (np.polyval(v, A), np.polyval([1, 2, 3], v[0]), np.polyder(v), np.polyint(v)),
        (np.polynomial.polynomial.polyval(A, v), np.polyfit(np.arange(5), v, 2), np.vander(v, 3)),
    ],
    "special": lambda A, B, v, P: [
        (np.sinc(v), np.sinc(v / 1e3), np.logaddexp(v, A[0, 0]), sp.expit(v), sp.ndtr(v)),
        (sp.logit(sp.expit(v)), sp.logsumexp(B), sp.logsumexp(B, 1, b=v[:3] ** 2)),
        (sp.softmax(B, axis=0), sp.log_softmax(v), sp.xlogy(v, v**2)),
        (
            st.norm.pdf(v, 1, P[0, 0]),
            st.norm.cdf(v, scale=2),
            st.multivariate_normal.pdf(v[0], cov=2),
        ),
        st.multivariate_normal.logpdf(B, v[:3], P),
    ],
    "factors": lambda A, B, v, P: [
        (la.qr(A), la.qr(B), la.qr(B.T), la.qr(B, "complete"), la.qr(np.triu(A), mode="r")),
        (sl.qr(B), sl.qr(B, mode="economic"), la.slogdet(A), la.det(np.stack([A, P]))),
        (la.matrix_power(A, 5), la.matrix_power(P, -2), sl.block_diag(A, v, 2), sl.norm(v, 1)),
        (sl.solve_triangular(P, v[:3]), sl.solve_triangular(P, A, trans="T", lower=True)),
        (sl.cho_solve(sl.cho_factor(P), A), sl.cho_factor(P, lower=True)[0], sl.cholesky(P)),
        (sl.solve(P, v[:3], assume_a="pos"), sl.inv(P), sl.det(A), la.inv(np.stack([P, P + 1]))),
        (sl.expm(A), estiflow.expm(5 * A - 9 * np.eye(3)), estiflow.expm([[0, v[0]], [-1, 0]])),
    ],
    "spectra": lambda A, B, v, P: [
        (la.eigvalsh(A), sl.eigh(P, eigvals_only=True), upright(la.eigh(P).eigenvectors)),
        (positive(la.eigh(P)[1][:, np.argmax(v[:3])]), sl.sqrtm(P), nearest_rotation(A)),
        (rebuilt(*la.svd(B)), rebuilt(*sl.svd(B.T, full_matrices=False)), la.cond(B)),
    ],
    "roots": lambda A, B, v, P: [
        (sl.sqrtm(P + np.triu(A, 1) / 9), la.eigh(np.stack([A, P]))[1] ** 2),
    ],
    "least squares": lambda A, B, v, P: [
        (la.pinv(B), sl.pinv(B.T), la.norm(B, 2), la.matrix_rank(B)),
        (la.lstsq(B, v[:4])[0], la.lstsq(B, v[:4])[1][0], la.lstsq(B, v[:4])[2:]),
    ],
    "rank one": lambda A, B, v, P: [
        (la.pinv(np.outer(v, A[0]), 1e-12), la.matrix_rank(np.outer(v, v))),
        la.lstsq(np.outer(v, A[0]), v**2, rcond=1e-12)[0],
    ],
}


def diagram_of(function):
    class Library(estiflow.Block):
        def output(self, u):
            return flat(function(u))

    return estiflow.Diagram(dt=1, inputs=["u"], outputs={"y": "f"}).add("f", "library", "u")


def secants(function, x, h=1e-6):
    return np.transpose([(function(x + d) - function(x - d)) / (2 * h) for d in h * np.eye(len(x))])


def assert_compiles(function, u, export=True):
    diagram, expected = diagram_of(function), [flat(function(row)) for row in u]
    assert called_back(diagram, u=u[0]) == {}
    np.testing.assert_allclose(diagram.run({"u": u})["y"], expected, 1e-9, 1e-10)
    if export:
        tool("cc")
        assert_exports(diagram, {"u": u})


@pytest.fixture(autouse=True)
def _vectors_of_two_are_crossed():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Arrays of 2-dimensional vectors")
        yield


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_compiles_exports_and_differentiates(name):
    u = np.random.default_rng(0).normal(size=(30, 26))
    assert_compiles(lambda u: FAMILIES[name](*parts(u)), u)

    def along(x):
        return flat(FAMILIES[name](*parts(u[0] + x[0] * u[1])))

    x = np.zeros(1)
    np.testing.assert_allclose(estiflow.jacobian(along)(x), secants(along, x), 1e-5, 1e-6)


LARGE = {
    "solve": lambda A: (la.solve(A, A[0] ** 2), la.slogdet(A), la.inv(A)),
    "cholesky": lambda A: sl.cho_solve(sl.cho_factor(A @ A.T + np.eye(len(A))), A[:2].T),
    "qr": lambda A: (la.qr(A[:, :30]), sl.expm(A / 9)),
    "spectra": lambda A: (upright(la.eigh(A + A.T)[1]), la.pinv(A[:, :15])),
    "order": lambda A: (np.median(A[:5]), A.argmin(), np.cumsum(A), np.convolve(A[0], A.ravel())),
}


@pytest.mark.parametrize("name", LARGE)
def test_large_arrays_stay_loops(name):
    u = np.random.default_rng(0).normal(size=(3, 40, 40))
    assert_compiles(LARGE[name], u, export=name == "cholesky")


def test_a_long_elimination_differentiates_even_where_it_is_singular():
    A, D = np.random.default_rng(0).normal(size=(2, 14, 14))

    def function(x):
        M = A + x[0] * D
        singular = A * (np.arange(14) != 3) + x[0] * D
        return flat([la.solve(M, D[0]), la.cholesky(M @ M.T)[-1], la.det(singular) / 1e4])

    assert_close(estiflow.jacobian(function)(np.zeros(1)), secants(function, np.zeros(1)), 1e-6)


@pytest.mark.parametrize("at", [np.eye(3), np.diag([3.0, 1, 2]), np.eye(3) + 1])
def test_derivatives_hold_where_there_is_nothing_to_iterate(at):
    D = np.random.default_rng(0).normal(size=(3, 3))

    def function(x):
        A, P = at + x[0] * D, at + x[0] * (D + D.T)
        R, tall = la.qr(A).R, np.vstack([A, x[0] * D[0]])
        return flat([la.pinv(tall), sl.sqrtm(P), R.T @ R, sl.expm(np.eye(3, k=1) + x[0] * D)])

    assert_close(estiflow.jacobian(function)(np.zeros(1)), secants(function, np.zeros(1)), 1e-7)


@pytest.mark.parametrize(
    "function",
    [
        lambda A: la.eigh(A)[1],
        lambda A: la.svd(A)[0] @ A[0],
        lambda A: la.eigh(A)[1][0, 0] > 0,
        lambda A: estiflow.each(np.exp, np.tile(la.svd(A)[2], (900, 1)))[-1],
    ],
)
def test_what_depends_on_the_sign_of_a_vector_is_called_back(function):
    diagram, u = diagram_of(function), np.random.default_rng(0).normal(size=(5, 3, 3))
    assert "sign of an eigenvector" in called_back(diagram, u=u[0])["f"]
    run(diagram, {"u": u})


def test_missing_samples_spread_as_in_numpy():
    def function(v):
        ordered = np.sort(v), np.argsort(v, kind="stable"), np.median(v), np.quantile(v, 0.3)
        found = np.interp(v, X, Y), np.searchsorted(X, v), np.argmax(np.tile(v, 6))
        every = flat([ordered, found, np.convolve(v, [1, 2]), np.convolve(v[:3], v), np.cumsum(v)])
        return np.nan_to_num(every, nan=99)

    u = np.random.default_rng(0).normal(size=(5, 5))
    assert_compiles(function, np.where(np.eye(5), np.nan, u), export=False)


def test_an_expression_takes_the_exponential_and_the_pseudo_inverse_of_a_signal(load):
    diagram = load("""
        dt: 1
        inputs: [A]
        blocks: {f: {type: expression, expression: "expm(A) + pinv(A)", in: {A: A}}}
        outputs: {y: f}
    """)
    A = np.random.default_rng(0).normal(size=(5, 3, 3))
    assert called_back(diagram, A=A[0]) == {}
    assert_close(run(diagram, {"A": A})["y"], sl.expm(A) + la.pinv(A))
