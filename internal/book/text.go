package book

import "github.com/bourse/bourse/internal/num"

// Speller gives the top of a side as text, for a checksum. It builds no decimal, and uses its memory again.
type Speller[T ~Text] struct {
	levels []T
	text   []byte
}

// Top gives the best depth levels of s, best first. They are valid until it is called again.
func (sp *Speller[T]) Top(s *Side, depth int) []T {
	levels, text := sp.levels[:0], sp.text[:0]
	for i := len(s.levels) - 1; i >= max(len(s.levels)-depth, 0); i-- {
		start := len(text)
		text = s.spell(text, s.levels[i].price)
		middle := len(text)
		text = s.spell(text, s.levels[i].amount)
		levels = append(levels, T{Price: text[start:middle], Amount: text[middle:]})
	}
	sp.levels, sp.text = levels, text
	return levels
}

// spell appends a number in plain digits, with the places that it has.
func (ns *numbers) spell(dst []byte, n number) []byte {
	if n.places() == oversized {
		return num.Append(dst, ns.large[n])
	}
	// The digits are written from the last to the first. There is room for a point, and for a zero before it.
	var text [maxDigits + 2]byte
	start, rest := len(text), n.coefficient()
	for range n.places() {
		start--
		text[start] = '0' + byte(rest%10)
		rest /= 10
	}
	if n.places() > 0 {
		start--
		text[start] = '.'
	}
	for first := true; first || rest > 0; first = false {
		start--
		text[start] = '0' + byte(rest%10)
		rest /= 10
	}
	return append(dst, text[start:]...)
}
