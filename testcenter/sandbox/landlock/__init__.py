"""A sandbox of Landlock and seccomp, which need no namespaces and no privileges.

Landlock limits the files that a command can open (`file_rules`), and keeps it out of other processes' memory.
A seccomp filter admits only listed system calls (`call_rules`). Some calls are safe or not by their target,
in a way that neither can tell. A process outside the sandbox answers those (`supervisor`).

All of it runs on the bare standard library and the system's libseccomp.
"""

RULES, IN_FORCE = "rules.json", "in-force"
