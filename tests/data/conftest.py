from tests.read.conftest import no_stray_warnings  # noqa: F401
