package book

import (
	"slices"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// Level is a level as it is handed out.
type Level = struct{ Price, Amount decimal.Decimal }

// View is one reader's picture of the top of one side. It keeps the decimals that it has built, and uses them again
// for as long as their level stands.
type View struct {
	shown, spare []shownLevel // best first
	batch        num.Batch
}

type shownLevel struct {
	level
	built Level
}

// Refresh takes the best depth levels of s, and reports whether they differ from those that the view had.
func (v *View) Refresh(s *Side, depth int) bool {
	top := s.levels[max(len(s.levels)-depth, 0):]
	if v.shows(top) {
		return false
	}
	changed := len(top) != len(v.shown)
	old, next := v.shown, slices.Grow(v.spare[:0], len(top))
	for i, l := range slices.Backward(top) {
		// An oversized price that has left the side reads as zero here. At worst that builds a decimal again.
		for len(old) > 0 && old[0].price != l.price && s.order(old[0].price, l.price) > 0 {
			old = old[1:]
		}
		var now shownLevel
		if len(old) > 0 && old[0].price == l.price {
			now, old = old[0], old[1:]
		}
		if now.price != l.price {
			now.built.Price = s.decimal(l.price, &v.batch)
		}
		if now.amount != l.amount {
			now.built.Amount = s.decimal(l.amount, &v.batch)
		}
		now.level = l
		next = append(next, now)
		changed = changed || !v.shown[len(top)-1-i].equal(&now)
	}
	v.shown, v.spare = next, v.shown
	return changed
}

func (v *View) shows(top []level) bool {
	if len(top) != len(v.shown) {
		return false
	}
	for i := range v.shown {
		if v.shown[i].level != top[len(top)-1-i] {
			return false
		}
	}
	return true
}

// equal goes by value, since a snapshot may spell a number otherwise than a change did.
func (l *shownLevel) equal(other *shownLevel) bool {
	return l.level == other.level ||
		(num.Cmp(l.built.Price, other.built.Price) == 0 && num.Cmp(l.built.Amount, other.built.Amount) == 0)
}

// Len is the number of levels in the view.
func (v *View) Len() int { return len(v.shown) }

// At gives the level of a rank, where 0 is the best.
func (v *View) At(rank int) Level { return v.shown[rank].built }
