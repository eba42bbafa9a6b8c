package model

// The results of comparing a group's replicas.
const (
	CheckAgree  = "agree"
	CheckDiffer = "differ"
	// CheckIncomplete says that some replica gave no checksum, and that the others showed no difference.
	CheckIncomplete = "incomplete"
	// CheckSingle says that the group has one replica, and so nothing to compare.
	CheckSingle = "single"
)
