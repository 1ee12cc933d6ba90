"""Every use of a private part of Faust or aiokafka. Both are pinned, and the tests exercise each use."""
