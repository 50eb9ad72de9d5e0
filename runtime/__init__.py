"""Block diagrams for state estimators: written in YAML and NumPy, run as native code."""

from .app.cases import Cases
from .app.check import Check
from .app.diagram import Diagram, load
from .app.export import Export
from .app.fitted import Fit
from .app.function import Function
from .app.importing import Imported, import_simulink
from .app.inspect import InspectedColumn, Inspection, inspect
from .app.library import Listing, Written, describe_block, list_blocks, list_graphs, new
from .app.linear import LinearModel
from .app.probe import probe
from .app.read import read
from .app.result import Result
from .app.sets import RecordingScores
from .app.sweep import Sweep, SweepPoint
from .app.thresholds import Thresholds
from .app.tune import Tuning
from .compiler.batches import batched
from .compiler.following import followed
from .compiler.jacobians import jacobian
from .compiler.linearity import constant_jacobian
from .compiler.loops import each, scan
from .core import rotations
from .core.block import Block, Metric
from .core.building import rehearsing
from .core.errors import BlockError, DataError, DiagramError, Error, RunError
from .core.events import SinceLast, UntilNext
from .core.exponential import expm
from .core.formula import Formula
from .core.noise import Random
from .core.params import Array, Covariance, Matrix, Roots, Vector, param
from .core.runge_kutta import runge_kutta
from .core.symbols import Symbol
from .core.version import __version__ as __version__
from .diagram.schema import schema
from .engine.live import Live
from .recordings.recording import Recording
from .study.margins import Margins
from .study.search import Scores
from .study.summary import Estimate, Verdict

__all__ = [
    "Array",
    "Block",
    "BlockError",
    "Cases",
    "Check",
    "Covariance",
    "DataError",
    "Diagram",
    "DiagramError",
    "Error",
    "Estimate",
    "Export",
    "Fit",
    "Formula",
    "Function",
    "Imported",
    "InspectedColumn",
    "Inspection",
    "LinearModel",
    "Listing",
    "Live",
    "Margins",
    "Matrix",
    "Metric",
    "Random",
    "Recording",
    "RecordingScores",
    "Result",
    "Roots",
    "RunError",
    "Scores",
    "SinceLast",
    "Sweep",
    "SweepPoint",
    "Symbol",
    "Thresholds",
    "Tuning",
    "UntilNext",
    "Vector",
    "Verdict",
    "Written",
    "batched",
    "constant_jacobian",
    "describe_block",
    "each",
    "expm",
    "followed",
    "import_simulink",
    "inspect",
    "jacobian",
    "list_blocks",
    "list_graphs",
    "load",
    "new",
    "param",
    "probe",
    "read",
    "rehearsing",
    "rotations",
    "runge_kutta",
    "scan",
    "schema",
]
