package syncx

import "testing"

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestAnnounceWakesAllWhoAskedBeforeItAndNoneAfter(t *testing.T) {
	var change Change
	change.Announce()
	first, second := change.Next(), change.Next()
	if isClosed(first) {
		t.Error("an earlier announcement woke a later waiter")
	}
	change.Announce()
	change.Announce()
	if !isClosed(first) || !isClosed(second) || isClosed(change.Next()) {
		t.Error("the announcement should wake the two who waited, and no one else")
	}
}
