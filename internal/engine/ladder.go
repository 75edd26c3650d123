package engine

import (
	"container/list"
	"iter"
	"slices"
	"sort"

	"github.com/shopspring/decimal"
)

// side is the bids or the asks of a book, or the stops that wait on one side of the last price. Its levels lie in
// sorted blocks, so that adding or removing one costs the same among a million as among a hundred. The best level is
// last, where changes are most frequent and cost least.
type side struct {
	buys   bool // the highest price is the best
	blocks [][]*level

	others  []*resting        // the other traders' orders, some of them used up
	changed []decimal.Decimal // the prices that the present step has touched
}

const maxBlock = 256

type level struct {
	price, amount decimal.Decimal
	queue         list.List // of *resting, oldest first
}

func (l *level) public() Level { return Level{Price: l.price, Amount: l.amount, Orders: l.queue.Len()} }

// resting is an order's place on a side.
type resting struct {
	order *Order // nil: another trader's
	left  decimal.Decimal
	level *level
	place *list.Element
}

// search finds where the level at a price is or belongs. The side must not be empty.
func (s *side) search(price decimal.Decimal) (block, i int, found bool) {
	block = sort.Search(len(s.blocks)-1, func(b int) bool {
		levels := s.blocks[b]
		return rank(s.buys, levels[len(levels)-1].price, price) <= 0
	})
	i, found = slices.BinarySearchFunc(s.blocks[block], price, func(l *level, price decimal.Decimal) int {
		return rank(s.buys, price, l.price)
	})
	return block, i, found
}

// levelAt finds the level at a price, and makes an empty one if there is none.
func (s *side) levelAt(price decimal.Decimal) *level {
	if len(s.blocks) == 0 {
		s.blocks = append(s.blocks, []*level{{price: price}})
		return s.blocks[0][0]
	}
	b, i, found := s.search(price)
	if found {
		return s.blocks[b][i]
	}
	l := &level{price: price}
	levels := slices.Insert(s.blocks[b], i, l)
	if len(levels) > maxBlock {
		s.blocks = slices.Insert(s.blocks, b+1, slices.Clone(levels[maxBlock/2:]))
		levels = slices.Delete(levels, maxBlock/2, len(levels))
	}
	s.blocks[b] = levels
	return l
}

func (s *side) add(o *Order, price, amount decimal.Decimal) *resting {
	l := s.levelAt(price)
	if l.queue.Len() == 0 {
		l.amount = amount
	} else {
		l.amount = l.amount.Add(amount)
	}
	r := &resting{order: o, left: amount, level: l}
	r.place = l.queue.PushBack(r)
	if o == nil {
		s.others = append(s.others, r)
	}
	return r
}

// reduce takes an amount off r, and r off the side when nothing is left of it.
func (s *side) reduce(r *resting, amount decimal.Decimal) {
	r.left, r.level.amount = r.left.Sub(amount), r.level.amount.Sub(amount)
	if r.left.IsPositive() {
		return
	}
	r.level.queue.Remove(r.place)
	if r.level.queue.Len() > 0 {
		return
	}
	b, i, _ := s.search(r.level.price)
	s.blocks[b] = slices.Delete(s.blocks[b], i, i+1)
	if len(s.blocks[b]) == 0 {
		s.blocks = slices.Delete(s.blocks, b, b+1)
	}
}

// first is the oldest order at the best price, or nil.
func (s *side) first() *resting {
	if len(s.blocks) == 0 {
		return nil
	}
	levels := s.blocks[len(s.blocks)-1]
	return levels[len(levels)-1].queue.Front().Value.(*resting)
}

// levels yields the levels, best first.
func (s *side) levels() iter.Seq[*level] {
	return func(yield func(*level) bool) {
		for _, block := range slices.Backward(s.blocks) {
			for _, l := range slices.Backward(block) {
				if !yield(l) {
					return
				}
			}
		}
	}
}

// inTurn yields the orders by price, then by time.
func (s *side) inTurn() iter.Seq[*resting] {
	return func(yield func(*resting) bool) {
		for l := range s.levels() {
			for place := l.queue.Front(); place != nil; place = place.Next() {
				if !yield(place.Value.(*resting)) {
					return
				}
			}
		}
	}
}

// at has a zero Amount if nothing is on offer at the price.
func (s *side) at(price decimal.Decimal) Level {
	if len(s.blocks) > 0 {
		if b, i, found := s.search(price); found {
			return s.blocks[b][i].public()
		}
	}
	return Level{Price: price}
}

// best is zero if the side is empty.
func (s *side) best() Level {
	if r := s.first(); r != nil {
		return r.level.public()
	}
	return Level{}
}

// top gives up to depth levels, best first; a zero depth is all.
func (s *side) top(depth int) []Level {
	top := make([]Level, 0, min(max(depth, 0), maxBlock))
	for l := range s.levels() {
		top = append(top, l.public())
		if len(top) == depth {
			break
		}
	}
	return top
}
