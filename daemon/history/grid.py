from plantdispatch.daemon.history.resampling import boundaries, sampled

__all__ = ["boundaries", "sampled"]
