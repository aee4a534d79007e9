"""Which table of a result is compared, with another result or with the truth."""

from densecut_spark.errors import InputError
from densecut_spark.results.manifest import ResultManifest
from densecut_spark.results.tables import CLUSTERS, FINDINGS


def compared_table(manifest: ResultManifest, asked: str | None) -> str:
    has_findings = manifest.findings is not None
    if asked == FINDINGS and not has_findings:
        swept = manifest.command == "sweep"
        cause = "its sweep recorded no evidence. Sweep again" if swept else "only a sweep has them. Sweep"
        raise InputError(f"The result has no findings to compare: {cause}, or give --compare clusters.")
    return asked or (FINDINGS if has_findings and manifest.settings.get("size") == "auto" else CLUSTERS)
