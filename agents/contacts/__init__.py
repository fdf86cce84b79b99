"""The contacts agent: lead surveys in, rankings out."""
