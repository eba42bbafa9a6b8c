package simulation

import (
	"container/heap"
	"iter"
	"time"
)

// scheduler runs events in the order of a virtual clock, and tasks as coroutines between them. Only one thing runs
// at a time, so the order depends on nothing but the delays.
type scheduler struct {
	elapsed time.Duration
	steps   uint64
	agenda  agenda
	tasks   []*task
	running *task
}

type event struct {
	at    time.Duration
	order uint64
	run   func()
}

type agenda []event

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].order < a[j].order
}
func (a *agenda) Push(e any) { *a = append(*a, e.(event)) }
func (a *agenda) Pop() any {
	*a = (*a)[:len(*a)-1]
	return nil
}

func (s *scheduler) after(delay time.Duration, run func()) {
	s.steps++
	s.agenda = append(s.agenda, event{s.elapsed + delay, s.steps, run})
	heap.Fix(&s.agenda, len(s.agenda)-1)
}

// step runs the next event, and reports whether there was one.
func (s *scheduler) step() bool {
	if len(s.agenda) == 0 {
		return false
	}
	next := s.agenda[0]
	heap.Pop(&s.agenda)
	s.elapsed = next.at
	next.run()
	return true
}

// task is what would be a goroutine.
type task struct {
	next  func() (struct{}, bool)
	yield func(struct{}) bool
	// kill ends the task wherever it waits, as the death of its process would.
	kill func()
	done bool
}

type killed struct{}

func (s *scheduler) spawn(body func()) *task {
	t := &task{}
	t.next, t.kill = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			t.done = true
			if cause := recover(); cause != nil && cause != (killed{}) {
				panic(withStack(cause))
			}
		}()
		t.yield = yield
		body()
	})
	s.tasks = append(s.tasks, t)
	s.after(0, func() { s.resume(t) })
	return t
}

func (s *scheduler) resume(t *task) {
	s.running = t
	t.next()
}

// park suspends the running task until an event resumes it.
func (s *scheduler) park() {
	if !s.running.yield(struct{}{}) {
		panic(killed{})
	}
}

func (s *scheduler) sleep(d time.Duration) {
	t := s.running
	s.after(d, func() { s.resume(t) })
	s.park()
}
