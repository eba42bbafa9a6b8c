// Package learn finds, for one vehicle, the velocity that best predicts where it will be in about a minute.
//
// At every fix it makes six guesses from the reported velocity and the trend, which is the vehicle's mean velocity over
// the last minutes. About once a minute it holds a trial: the guesses made when the trial began are compared with how
// the vehicle then moved, and each adds to its regret by how much it was worse than the best. The answer is the mean
// of the guesses, weighted steeply toward those of least regret. So a ship ends up with its reported velocity, a parked
// van with none, and a bus with a mixture. No constant is a speed or a distance, so size and pace do not matter.
//
// The package does no I/O, reads no clock, allocates nothing, and gives the same bits on every processor.
package learn

import "github.com/reckon-fleet/reckon/internal/wire"

const (
	// trialMillis ends a trial at the first fix after it, which for most rates of reporting makes about a minute.
	// Much shorter trials would be decided by positions that are merely a few seconds stale.
	trialMillis = 50_000
	// trendMillis is about how far back the trend looks.
	trendMillis = 100_000
	// fading is the share of regret that outlasts a trial: it halves in 34 of them.
	fading = 0.98
	// reportedBias favours the reported velocity while there is little evidence against it, or only that of a time when
	// the vehicle barely moved. Times the speed that the last two reports agree on, it is added to the regret of every
	// other guess.
	reportedBias = 0.25
)

// State is what has been learned of one vehicle, in 48 bytes. The zero State knows nothing.
type State struct {
	trend   compact
	trial   trial
	regrets [guessCount]half
}

// trial is how things stood at the fix that began it, and how long ago that was.
type trial struct {
	start           wire.Position
	reported, trend compact
	// tracked is for how many seconds the vehicle had been followed without a break, as far as the trend cares.
	tracked uint16
	millis  uint16
}

// Observe takes an accepted fix and returns the velocity that predicts best. previous and fix carry the reported (or
// derived) velocity. continuous is false for a first fix, after a gap beyond ttl, or after a jump.
func (s *State) Observe(previous, fix wire.Fix, continuous bool) wire.Velocity {
	reported, steady := vectorOf(fix.Velocity), fix.Speed
	switch elapsed := fix.Millis() - previous.Millis(); {
	case !continuous || *s == State{} || elapsed < 0:
		// Regrets outlast a break: the vehicle is still of the same kind.
		s.trend = reported.compact()
		s.begin(fix.Position, reported, 0)
	case elapsed > 0:
		if s.trial.tracked > 0 || s.trial.millis > 0 { // Else there was no step to derive the previous velocity from.
			steady = commonSpeed(previous.Velocity, fix.Velocity)
		}
		s.follow(stepBetween(previous.Position, fix.Position), int64(elapsed))
		s.advance(fix.Position, reported, int64(elapsed))
	}
	return s.predict(reported, steady).velocity(fix.Heading)
}

// follow updates the trend with the latest step. The trend is a moving average, and a plain mean until trendMillis have
// passed.
func (s *State) follow(step vector, elapsed int64) {
	past := min(int64(s.trial.tracked)*1000+int64(s.trial.millis), trendMillis)
	way := s.trend.vector().times(float64(past) * 1e-3).plus(step)
	s.trend = way.times(1e3 / float64(past+elapsed)).compact()
}

// advance lets time pass in the trial, and begins the next if it is over.
func (s *State) advance(at wire.Position, reported vector, elapsed int64) {
	millis := int64(s.trial.millis) + elapsed
	if millis < trialMillis {
		s.trial.millis = uint16(millis)
		return
	}
	s.scoreTrial(stepBetween(s.trial.start, at).times(1e3 / float64(millis)))
	s.begin(at, reported, min(int64(s.trial.tracked)+millis/1000, trendMillis/1000))
}

func (s *State) begin(at wire.Position, reported vector, tracked int64) {
	s.trial = trial{start: at, reported: reported.compact(), trend: s.trend, tracked: uint16(tracked)}
}

// scoreTrial adds to each guess's regret how much worse it was than the best. Only differences count, so a wild fix at
// the end of a trial weighs no more than a turn.
func (s *State) scoreTrial(actual vector) {
	var g guesses
	var misses [guessCount]float64
	g.make(s.trial.reported.vector(), s.trial.trend.vector())
	for i := range g {
		misses[i] = g[i].minus(actual).length()
	}
	best := least(&misses)
	for i := range s.regrets {
		s.regrets[i] = halfOf(float64(fading*s.regrets[i].float()) + (misses[i] - best))
	}
}

// predict weighs each guess by the inverse fourth power of its regret. steady is in millimetres a second.
func (s *State) predict(reported vector, steady uint32) vector {
	var regrets [guessCount]float64
	handicap := float64(float64(steady) * (reportedBias * 1e-3))
	for i := range regrets {
		regrets[i] = s.regrets[i].float() + negligible
		if i != asReported {
			regrets[i] += handicap
		}
	}
	var trend, sum vector
	if s.regrets != [guessCount]half{} { // Before the first trial the trend may be a few seconds of jitter.
		trend = s.trend.vector()
	}
	var g guesses
	var total float64
	g.make(reported, trend)
	for i := range g {
		square := regrets[i] * regrets[i]
		weight := 1 / (square * square)
		sum, total = sum.plus(g[i].times(weight)), total+weight
	}
	return sum.times(1 / total)
}

func least(values *[guessCount]float64) float64 {
	low := values[0]
	for _, v := range values[1:] {
		if v < low {
			low = v
		}
	}
	return low
}

// The guesses. Their order is stored.
const (
	asReported = iota
	standStill
	keepTrend
	halfTrend
	between
	// stopAndGo is half the reported velocity, after the trend has made up what that lacks of the trend's speed.
	// It expects a vehicle that moves to stop, and one that has just stopped to move on.
	stopAndGo
	guessCount
)

type guesses [guessCount]vector

func (g *guesses) make(reported, trend vector) {
	g[asReported], g[standStill] = reported, vector{}
	g[keepTrend], g[halfTrend] = trend, trend.times(0.5)
	g[between] = reported.plus(trend).times(0.5)
	g[stopAndGo] = reported.plus(trend.times(shortfall(reported, trend))).times(0.5)
}
