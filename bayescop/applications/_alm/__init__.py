"""Asset–liability management: from monthly history to the advised mix."""
