"""Every use of a private part of Faust or aiokafka. Both are pinned, and tests/kafka exercises each use."""
