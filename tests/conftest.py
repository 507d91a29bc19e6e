from koopman_enmpc.threads import pin_threads

# Before any test imports numpy: the suite runs one process per core.
pin_threads()
