package exchange

import (
	"cmp"
	"slices"
	"strings"
)

// catalog is one load of the market list, indexed by every spelling. It never changes.
type catalog struct {
	markets   []Market
	byID      map[string]*Market
	exact     map[string]*Market   // by Symbol and by ID
	spellings map[string][]*Market // by "BASE/QUOTE" and by "BASEQUOTE"
	loaded    timestamp
}

func newCatalog(markets []Market, loaded timestamp) *catalog {
	cat := &catalog{
		markets:   make([]Market, 0, len(markets)),
		byID:      make(map[string]*Market, len(markets)),
		exact:     make(map[string]*Market, 2*len(markets)),
		spellings: make(map[string][]*Market, 2*len(markets)),
		loaded:    loaded,
	}
	ids, symbols := make(map[string]bool, len(markets)), make(map[string]int, len(markets))
	for _, m := range markets {
		if m.ID == "" || m.Base == "" || m.Quote == "" || ids[m.ID] || !m.inBounds() {
			continue // announced but not yet defined, listed twice, or with absurd rules
		}
		m.Symbol = cmp.Or(m.Symbol, m.Base+"/"+m.Quote)
		ids[m.ID] = true
		symbols[m.Symbol]++
		cat.markets = append(cat.markets, m)
	}
	slices.SortFunc(cat.markets, func(a, b Market) int { return cmp.Or(cmp.Compare(a.Symbol, b.Symbol), cmp.Compare(a.ID, b.ID)) })

	for i := range cat.markets {
		m := &cat.markets[i]
		cat.byID[m.ID] = m
		spelling := spell(m.Symbol)
		cat.spellings[spelling] = append(cat.spellings[spelling], m)
		if joined := strings.ReplaceAll(spelling, "/", ""); joined != spelling {
			cat.spellings[joined] = append(cat.spellings[joined], m)
		}
		if symbols[m.Symbol] > 1 {
			m.Symbol = m.ID // a symbol that two markets share names neither
		}
		cat.exact[m.Symbol] = m
	}
	for i := range cat.markets {
		// An ID that reads as another market's symbol must not hide the clash.
		m := &cat.markets[i]
		if others := cat.spellings[spell(m.ID)]; len(others) == 0 || len(others) == 1 && others[0] == m {
			cat.exact[m.ID] = m
		}
	}
	return cat
}

// spell gives a symbol's plain spelling: upper case, with slashes.
func spell(symbol string) string {
	return strings.Map(func(r rune) rune {
		if r == '-' || r == '_' {
			return '/'
		}
		return r
	}, strings.ToUpper(strings.TrimSpace(symbol)))
}

// find gives the markets that symbol may mean.
func (cat *catalog) find(symbol string) (one *Market, several []*Market) {
	if m, ok := cat.exact[symbol]; ok {
		return m, nil
	}
	found := cat.spellings[spell(symbol)]
	if len(found) == 1 {
		return found[0], nil
	}
	return nil, found
}

func ambiguous(symbol string, markets []*Market) error {
	return refusef(ErrInvalid, "symbol %q is ambiguous: use %s", symbol, listSymbols(markets))
}

// unknown names the listed markets that are most like symbol.
func (cat *catalog) unknown(symbol string) error {
	if m := cat.reverseOf(symbol); m != nil {
		return reversed(symbol, m)
	}
	typed := strings.ReplaceAll(spell(symbol), "/", "")
	var closest []*Market
	best := 2 // one letter in common is no likeness
	for i := range cat.markets {
		m := &cat.markets[i]
		if typed == strings.ToUpper(m.Quote+m.Base) {
			return reversed(symbol, m)
		}
		score := sharedEnds(typed, strings.ToUpper(m.Base+m.Quote))
		if score > best {
			best, closest = score, nil
		}
		if score == best {
			closest = append(closest, m)
		}
	}
	if len(closest) == 0 {
		return refusef(ErrInvalid, "no market %q: Markets lists the %d that there are", symbol, len(cat.markets))
	}
	return refusef(ErrInvalid, "no market %q: did you mean %s?", symbol, listSymbols(closest[:min(len(closest), 5)]))
}

func (cat *catalog) reverseOf(symbol string) *Market {
	base, quote, _ := strings.Cut(symbol, "/")
	return cat.exact[quote+"/"+base]
}

func reversed(symbol string, m *Market) error {
	return refusef(ErrInvalid, "no market %q: the pair is reversed, and is listed as %s", symbol, m.Symbol)
}

// sharedEnds counts the bytes that a and b share at their two ends.
func sharedEnds(a, b string) int {
	head, tail, most := 0, 0, min(len(a), len(b))
	for head < most && a[head] == b[head] {
		head++
	}
	for head+tail < most && a[len(a)-1-tail] == b[len(b)-1-tail] {
		tail++
	}
	return head + tail
}

func listSymbols(markets []*Market) string {
	names := make([]string, len(markets))
	for i, m := range markets {
		names[i] = m.Symbol
	}
	return strings.Join(names, " or ")
}
