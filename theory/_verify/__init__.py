"""The property suite for any criterion, and the exact maximiser."""

# Pickles of an earlier release look for these two classes here.
from theory._verify.suite import Failure as Failure
from theory._verify.suite import Verification as Verification
