package wire

import (
	"bytes"
	"errors"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// Book is an order book, in any exchange's spelling: an object with "bids" and "asks", or "b" and "a", perhaps as the only
// element of an array. A level is an array that begins with price and amount, or an object that has them.
//
// Books are most of what a bot reads, so this is the one reply that does not go through encoding/json.
type Book struct {
	Bids, Asks []exchange.Level
	Time       Int // from "time", "ts" or "timestamp", in the provider's unit
}

var (
	errNoSides   = errors.New("the order book lacks its bids or its asks")
	errLevel     = errors.New("a level of the order book lacks its price or its amount")
	errLevelKeys = errors.New(`a level of the order book lacks the key "price" or "amount"`)
)

// DecodeJSON reads the book in one pass.
func (b *Book) DecodeJSON(data []byte) error {
	*b = Book{}
	s := scanner{data: data}
	var err error
	if s.peek() == '[' {
		books := 0
		err = s.array(func() error {
			if books++; books > 1 {
				return errors.New("the reply has more than one order book")
			}
			return b.read(&s)
		})
	} else {
		err = b.read(&s)
	}
	if err = s.end(err); err == nil && (b.Bids == nil || b.Asks == nil) {
		return errNoSides
	}
	return err
}

func (b *Book) read(s *scanner) error {
	return s.object(func(key []byte) (err error) {
		switch string(key) {
		case "bids", "b":
			b.Bids, err = s.levels()
		case "asks", "a":
			b.Asks, err = s.levels()
		case "time", "ts", "timestamp":
			var raw []byte
			raw, err = s.raw()
			_ = b.Time.UnmarshalJSON(raw) // a time in another form stays zero, and is the driver's to read
		default:
			err = s.skip()
		}
		return err
	})
}

// nearBest is how many levels of a side have their numbers in small allocations. Those are the ones that programs keep.
const nearBest = 200

func (s *scanner) levels() ([]exchange.Level, error) {
	if s.word("null") {
		return []exchange.Level{}, nil
	}
	levels := make([]exchange.Level, 0, guessLevels(s.data[s.pos:]))
	err := s.array(func() error {
		if len(levels) == nearBest {
			s.numbers.Reserve(2 * (cap(levels) - nearBest))
		}
		levels = append(levels, exchange.Level{})
		if level := &levels[len(levels)-1]; !s.plainLevel(level) {
			return s.level(level)
		}
		return nil
	})
	return levels, err
}

// guessLevels counts the arrays before the next key, so that a side is allocated once. A wrong guess only costs time.
func guessLevels(data []byte) int {
	const most = 5000
	if end := bytes.IndexByte(data, ':'); end >= 0 {
		data = data[:end]
	}
	return min(max(bytes.Count(data, []byte("["))-1, 0), most)
}

// plainLevel reads a level that is exactly ["price","amount"], as nearly all are, or consumes nothing.
func (s *scanner) plainLevel(level *exchange.Level) bool {
	rest := s.data[s.pos:]
	if len(rest) < 2 || string(rest[:2]) != `["` {
		return false
	}
	price, n := s.numbers.Prefix(rest[2:])
	if rest = rest[2+n:]; n == 0 || len(rest) < 3 || string(rest[:3]) != `","` {
		return false
	}
	amount, n := s.numbers.Prefix(rest[3:])
	if rest = rest[3+n:]; n == 0 || len(rest) < 2 || string(rest[:2]) != `"]` {
		return false
	}
	level.Price, level.Amount, s.pos = price, amount, len(s.data)-len(rest)+2
	return true
}

func (s *scanner) level(level *exchange.Level) (err error) {
	if s.peek() == '{' {
		return s.levelObject(level)
	}
	if !s.take('[') {
		return s.unexpected("a level")
	}
	if level.Price, err = s.decimal(); err != nil {
		return err
	}
	if !s.take(',') {
		return errLevel
	}
	level.Amount, err = s.decimal()
	for err == nil && !s.take(']') {
		if !s.take(',') {
			return s.unexpected("a comma")
		}
		err = s.skip()
	}
	return err
}

func (s *scanner) levelObject(level *exchange.Level) error {
	var hasPrice, hasAmount bool
	err := s.object(func(key []byte) (err error) {
		switch string(key) {
		case "price":
			level.Price, err = s.decimal()
			hasPrice = true
		case "amount":
			level.Amount, err = s.decimal()
			hasAmount = true
		default:
			err = s.skip()
		}
		return err
	})
	if err == nil && (!hasPrice || !hasAmount) {
		err = errLevelKeys
	}
	return err
}

// decimal consumes a number that is not negative, quoted or bare.
func (s *scanner) decimal() (decimal.Decimal, error) {
	if s.peek() == '"' {
		rest := s.data[s.pos+1:]
		if d, n := s.numbers.Prefix(rest); n > 0 && n < len(rest) && rest[n] == '"' {
			s.pos += n + 2
			return d, nil
		}
	}
	var d Decimal
	raw, err := s.raw()
	if err == nil {
		err = d.UnmarshalJSON(raw)
	}
	if err == nil && (!d.Valid || d.Value.Sign() < 0) {
		err = errLevel
	}
	return d.Value, err
}
