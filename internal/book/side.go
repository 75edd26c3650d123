// Package book keeps the sides of a live order book. Levels are words in a sorted slice with the best last, where
// nearly all changes fall, and decimals are built only for the levels that a [View] hands out.
package book

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	// MaxLevels bounds one side.
	MaxLevels = 1_000_000
	// Untouched is the rank that Apply gives when nothing has changed.
	Untouched = math.MaxInt
	// manyChanges is where sorting the whole side becomes cheaper than moving it up for each new level.
	manyChanges = 1024
	// nearBest is how many levels are walked through before a search.
	nearBest = 48
)

var errNoPrice = errors.New("a level has a price of zero")

// Text is a level as a provider spells it. An amount of zero removes the level.
type Text = struct{ Price, Amount []byte }

type level struct{ price, amount number }

// Side is the bids or the asks. The zero Side is empty, and holds bids. It is not safe for concurrent use.
type Side struct {
	// Asks says that the lowest price is the best.
	Asks bool

	levels []level // worst first
	numbers
	// edge, unless it is zero, is the worst price down to which the levels are known.
	edge number
}

// Clear empties the side.
func (s *Side) Clear() {
	s.levels, s.edge = s.levels[:0], 0
	clear(s.large)
}

// Apply makes changes in their order. It gives the rank of the best level that they touched, where 0 is the best of
// the side. After an error the side is fit only for Clear.
func Apply[T ~Text](s *Side, changes []T) (rank int, err error) {
	rank = Untouched
	inBulk := len(s.levels) == 0 || len(changes) >= manyChanges
	if inBulk {
		s.levels = slices.Grow(s.levels, len(changes))
	}
	for _, change := range changes {
		l, err := s.read(Text(change))
		switch {
		case err != nil:
			return 0, err
		case s.edge != 0 && s.order(l.price, s.edge) < 0:
			s.drop(l)
		case inBulk:
			s.levels, rank = append(s.levels, l), 0
		default:
			rank = min(rank, s.set(l))
		}
	}
	if inBulk {
		s.sort()
	}
	if len(s.levels) > MaxLevels {
		return 0, fmt.Errorf("a side of the book has over %d levels", MaxLevels)
	}
	return rank, nil
}

func (s *Side) read(t Text) (l level, err error) {
	l.price, err = s.parse(t.Price)
	if err != nil {
		return l, err
	}
	if l.price.isZero() {
		return l, errNoPrice
	}
	l.amount, err = s.parse(t.Amount)
	return l, err
}

// order is negative if a is the worse price, and positive if it is the better.
func (s *Side) order(a, b number) int {
	if s.Asks {
		return s.compare(b, a)
	}
	return s.compare(a, b)
}

// find gives the place of a price, and whether a level has it.
func (s *Side) find(price number) (int, bool) {
	// Most changes are near the best, among prices that have the same places, where words compare as their numbers do.
	for i := len(s.levels) - 1; i >= max(len(s.levels)-nearBest, 0); i-- {
		at := s.levels[i].price
		if at.places() != price.places() || at.places() == oversized {
			break
		}
		if at == price {
			return i, true
		}
		if (at < price) != s.Asks {
			return i + 1, false
		}
	}

	// The search gallops down from the best.
	low, high := 0, len(s.levels)
	for step := 16; step < high; step *= 8 {
		if s.order(s.levels[high-step].price, price) < 0 {
			low = high - step + 1
			break
		}
		high -= step - 1
	}
	for low < high {
		middle := (low + high) / 2
		order := s.order(s.levels[middle].price, price)
		switch {
		case order == 0:
			return middle, true
		case order < 0:
			low = middle + 1
		default:
			high = middle
		}
	}
	return low, false
}

// set makes one change, and gives its rank.
func (s *Side) set(l level) int {
	i, found := s.find(l.price)
	switch {
	case found && l.amount.isZero():
		s.drop(l)
		s.drop(s.levels[i])
		s.levels = slices.Delete(s.levels, i, i+1)
		return len(s.levels) - i
	case l.amount.isZero():
		s.drop(l)
		return Untouched
	case found:
		s.drop(level{l.price, s.levels[i].amount})
		s.levels[i].amount = l.amount
	default:
		s.levels = slices.Insert(s.levels, i, l)
	}
	return len(s.levels) - 1 - i
}

// sort puts appended changes in their places. Of the levels at one price, the last counts.
func (s *Side) sort() {
	// Reversing first leaves a snapshot, which comes best first, already in order.
	slices.Reverse(s.levels)
	slices.SortStableFunc(s.levels, func(a, b level) int { return s.order(a.price, b.price) })
	kept := s.levels[:0]
	for i := 0; i < len(s.levels); {
		latest := s.levels[i]
		for i++; i < len(s.levels) && s.compare(s.levels[i].price, latest.price) == 0; i++ {
			s.drop(s.levels[i])
		}
		if latest.amount.isZero() {
			s.drop(latest)
		} else {
			kept = append(kept, latest)
		}
	}
	s.levels = kept
}

func (s *Side) drop(l level) {
	if l.price != s.edge {
		s.free(l.price)
	}
	s.free(l.amount)
}

// Cut keeps only the best depth levels.
func (s *Side) Cut(depth int) {
	extra := len(s.levels) - depth
	if extra <= 0 {
		return
	}
	for _, l := range s.levels[:extra] {
		s.drop(l)
	}
	s.levels = slices.Delete(s.levels, 0, extra)
}

// Limit says that the side was read with this depth. If it has as many levels, there may be more beyond them, so
// changes past its worst price are passed over from now on.
func (s *Side) Limit(depth int) {
	if len(s.levels) >= max(depth, 1) {
		s.edge = s.levels[0].price
	}
}

// Knows reports whether the best depth levels are all known.
func (s *Side) Knows(depth int) bool { return s.edge == 0 || len(s.levels) >= depth }
