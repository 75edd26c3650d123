//go:build unix

package main

import (
	"math/rand/v2"
	"slices"
	"time"
)

// changedLevels is how many levels of each side a diff has.
const changedLevels = 10

// market makes up the same events on every run. Its book is a ladder of prices, of which about a fifth are empty.
type market struct {
	random *rand.Rand
	epoch  time.Time
	frame  int
	// ladders has the bids and the asks, best first.
	ladders [2][]level
}

// level has a price in cents, and an amount in hundred-thousandths.
type level struct{ cents, amount int }

// event is a frame's contents, for a stream of any kind. The changes of frame 0 are the whole book.
type event struct {
	frame   int
	time    time.Time
	changes [2][]level
	// book is the ladders after the changes, and is valid until the next event.
	book  [2][]level
	trade level
	isBuy bool
	// spelt is for a speller to keep the changes in, as they are the same on each of hundreds of markets.
	spelt *string
}

func newMarket(depth int, epoch time.Time) *market {
	m := &market{random: rand.New(rand.NewPCG(1, 2)), epoch: epoch}
	for side, direction := range []int{-1, 1} {
		for rank := range depth {
			m.ladders[side] = append(m.ladders[side], level{6_000_000 + direction*(1+3*rank), 1 + rank*7919%299_999})
		}
	}
	return m
}

func (m *market) next() event {
	e := event{
		frame: m.frame, time: m.epoch.Add(time.Duration(m.frame) * time.Millisecond), changes: m.ladders, book: m.ladders,
		trade: level{5_999_900 + m.random.IntN(200), m.amount()}, isBuy: m.random.IntN(2) == 0, spelt: new(string),
	}
	if m.frame > 0 {
		e.changes = [2][]level{m.change(m.ladders[0]), m.change(m.ladders[1])}
	}
	m.frame++
	return e
}

func (m *market) amount() int { return 1 + m.random.IntN(299_999) }

// change picks levels that are mostly near the best. The best itself always changes, so every diff makes a new book.
func (m *market) change(ladder []level) []level {
	const meanRank = 15
	ranks := []int{0}
	for len(ranks) < changedLevels {
		rank := int(m.random.ExpFloat64()*meanRank) % len(ladder)
		if !slices.Contains(ranks, rank) {
			ranks = append(ranks, rank)
		}
	}
	slices.Sort(ranks)
	changes := make([]level, len(ranks))
	for i, rank := range ranks {
		l := &ladder[rank]
		if rank > 0 && l.amount > 0 && m.random.IntN(4) == 0 {
			l.amount = 0
		} else {
			l.amount += 1 + m.random.IntN(299_998)
			l.amount = 1 + (l.amount-1)%299_999
		}
		changes[i] = *l
	}
	return changes
}
