"""Small helpers that several packages share. None is part of the public interface."""
