"""The optional libraries of the finite element models. Importing this says how to get them if they lack."""

from silowatch.errors import require

linalg = require("scipy.linalg", extra="design")
optimize = require("scipy.optimize", extra="design")
sparse = require("scipy.sparse", extra="design")
skfem = require("skfem", extra="design")
