package budget

import (
	"container/list"
	"context"
	"sync"
)

// Semaphore is a weighted semaphore that is fair between keys, such as fleets.
//
// A key that already holds something may take more only while a third of its holding stays free, so one key alone gets
// three quarters and a newcomer finds room. Each key's requests wait in order. Among keys, the one that would hold least
// goes first, and equals take turns. A request that others have overtaken by a whole capacity is overtaken no more.
type Semaphore[K comparable] struct {
	capacity int64

	mu      sync.Mutex
	used    int64
	waiters int
	shares  map[K]*share[K]
	waiting list.List // of the *share that have a queue, in the order of their turns
}

// share is what one key holds and waits for.
type share[K comparable] struct {
	key   K
	held  int64
	queue list.List     // of *waiter
	turn  *list.Element // in Semaphore.waiting
}

type waiter struct {
	weight, overtakenBy int64
	granted             chan struct{}
}

// Grant is a weight that is held. It is for one goroutine at a time.
type Grant[K comparable] struct {
	from   *Semaphore[K]
	key    K
	weight int64
}

// NewSemaphore returns a semaphore with a capacity of at least 1.
func NewSemaphore[K comparable](capacity int64) *Semaphore[K] {
	return &Semaphore[K]{capacity: max(capacity, 1), shares: map[K]*share[K]{}}
}

// Capacity is the most that all keys together hold.
func (s *Semaphore[K]) Capacity() int64 { return s.capacity }

// MaxWeight is the most that one key holds. A larger request counts as this much, so that it can be granted at all.
func (s *Semaphore[K]) MaxWeight() int64 { return s.capacity - s.capacity/4 }

// Load returns the weight that is held, and how many requests wait.
func (s *Semaphore[K]) Load() (used int64, waiting int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.used, s.waiters
}

// Acquire waits for a weight until ctx ends. A caller that waits while it holds another grant can deadlock.
func (s *Semaphore[K]) Acquire(ctx context.Context, key K, weight int64) (*Grant[K], error) {
	g := &Grant[K]{s, key, min(max(weight, 0), s.MaxWeight())}
	s.mu.Lock()
	if s.takeNow(key, g.weight) {
		s.mu.Unlock()
		return g, nil
	}
	sh, w := s.shareOf(key), &waiter{weight: g.weight, granted: make(chan struct{})}
	place := sh.queue.PushBack(w)
	s.waiters++
	if sh.turn == nil {
		sh.turn = s.waiting.PushBack(sh)
	}
	s.mu.Unlock()
	select {
	case <-w.granted:
		return g, nil
	case <-ctx.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-w.granted:
		s.add(sh, -w.weight)
	default:
		s.dequeue(sh, place)
		s.add(sh, 0)
	}
	s.wake()
	return nil, ctx.Err()
}

// TryAcquire is Acquire without waiting. It returns nil if the request would have to.
func (s *Semaphore[K]) TryAcquire(key K, weight int64) *Grant[K] {
	g := &Grant[K]{from: s, key: key}
	if !g.TryGrow(min(weight, s.MaxWeight())) {
		return nil
	}
	return g
}

// Weight is what the grant holds.
func (g *Grant[K]) Weight() int64 { return g.weight }

// TryGrow adds to the grant, if that needs no waiting.
func (g *Grant[K]) TryGrow(by int64) bool {
	by = max(by, 0)
	g.from.mu.Lock()
	defer g.from.mu.Unlock()
	if by > g.from.MaxWeight() || !g.from.takeNow(g.key, by) {
		return false
	}
	g.weight += by
	return true
}

// ShrinkTo gives back what the grant holds beyond a weight.
func (g *Grant[K]) ShrinkTo(weight int64) {
	weight = max(weight, 0)
	if g == nil || weight >= g.weight {
		return
	}
	s := g.from
	s.mu.Lock()
	defer s.mu.Unlock()
	s.add(s.shareOf(g.key), weight-g.weight)
	g.weight = weight
	s.wake()
}

// Release gives everything back. It does nothing the second time, or to a nil Grant.
func (g *Grant[K]) Release() { g.ShrinkTo(0) }

func (s *Semaphore[K]) shareOf(key K) *share[K] {
	sh := s.shares[key]
	if sh == nil {
		sh = &share[K]{key: key}
		s.shares[key] = sh
	}
	return sh
}

// add changes what a key holds, and forgets a key that is idle.
func (s *Semaphore[K]) add(sh *share[K], weight int64) {
	sh.held += weight
	s.used += weight
	if sh.held == 0 && sh.turn == nil {
		delete(s.shares, sh.key)
	}
}

func (s *Semaphore[K]) fits(sh *share[K], weight int64) bool {
	left := s.capacity - s.used - weight
	return left >= 0 && (sh.held == 0 || left >= (sh.held+weight)/3)
}

// takeNow grants a request that fits and would be first in line.
func (s *Semaphore[K]) takeNow(key K, weight int64) bool {
	if weight == 0 {
		return true
	}
	sh := s.shareOf(key)
	first, rank := s.first()
	if sh.turn != nil || !s.fits(sh, weight) || first != nil && rank <= sh.held+weight {
		s.add(sh, 0)
		return false
	}
	s.grant(sh, weight)
	return true
}

// first returns the key whose turn it is, and its rank: what it would then hold, or 0 if it may not be overtaken.
func (s *Semaphore[K]) first() (first *share[K], rank int64) {
	for e := s.waiting.Front(); e != nil; e = e.Next() {
		sh := e.Value.(*share[K])
		w := sh.queue.Front().Value.(*waiter)
		// A key that waits for its own grants to end is not being starved by others.
		if w.overtakenBy >= s.capacity && sh.held == 0 {
			return sh, 0
		}
		if first == nil || sh.held+w.weight < rank {
			first, rank = sh, sh.held+w.weight
		}
	}
	return first, rank
}

func (s *Semaphore[K]) grant(sh *share[K], weight int64) {
	s.add(sh, weight)
	for e := s.waiting.Front(); e != nil; e = e.Next() {
		if other := e.Value.(*share[K]); other != sh {
			other.queue.Front().Value.(*waiter).overtakenBy += weight
		}
	}
}

func (s *Semaphore[K]) wake() {
	for sh, _ := s.first(); sh != nil; sh, _ = s.first() {
		w := sh.queue.Front().Value.(*waiter)
		if !s.fits(sh, w.weight) {
			return
		}
		s.waiting.MoveToBack(sh.turn)
		s.dequeue(sh, sh.queue.Front())
		s.grant(sh, w.weight)
		close(w.granted)
	}
}

func (s *Semaphore[K]) dequeue(sh *share[K], place *list.Element) {
	sh.queue.Remove(place)
	s.waiters--
	if sh.queue.Len() == 0 {
		s.waiting.Remove(sh.turn)
		sh.turn = nil
	}
}
