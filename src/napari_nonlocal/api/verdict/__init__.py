"""Whether a result can be trusted: the evidence, its wording, the report and a batch's table."""
