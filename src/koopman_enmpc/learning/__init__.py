"""From measured steps to a controller: the interface of a learner, and the adaptive one."""
