# The workflows use only GitHub's own actions, and name them by their major version.
rules:
  unpinned-uses:
    config:
      policies:
        "actions/*": ref-pin
