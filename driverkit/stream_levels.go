package driverkit

import (
	"fmt"

	"github.com/bourse/bourse/exchange"
)

// maxLevels bounds one side of a book in one frame, since a level takes eight times as much memory as its shortest text.
const maxLevels = 250_000

// Levels reads one side of a book, and appends it to dst. A level is an array that begins with price and amount, or an
// object with the keys "price", and "qty" or "amount". The Client checks the numbers.
func (s *Scanner) Levels(dst []exchange.LevelText) []exchange.LevelText {
	for more := s.open('[', ']'); more; more = s.next(']') {
		if len(dst) >= maxLevels {
			s.fail(fmt.Errorf("a side of the book has over %d levels", maxLevels))
			break
		}
		if s.Peek() == '{' {
			dst = append(dst, s.levelObject())
			continue
		}
		price, amount := s.levelStart()
		for s.next(']') {
			s.Text()
		}
		dst = append(dst, exchange.LevelText{Price: price, Amount: amount})
	}
	return dst
}

// levelStart reads a level up to the end of its amount. Nearly all are spelt ["price","amount", and take one step.
func (s *Scanner) levelStart() (price, amount []byte) {
	rest := s.data[s.pos:]
	if len(rest) > 2 && string(rest[:2]) == `["` {
		price, rest = cutNumeral(rest[2:])
		if len(rest) > 3 && string(rest[:3]) == `","` {
			amount, rest = cutNumeral(rest[3:])
			if len(rest) > 0 && rest[0] == '"' {
				s.pos = len(s.data) - len(rest) + 1
				return price, amount
			}
		}
	}

	if !s.take('[') {
		s.unexpected("a level")
	}
	price = s.Text()
	if !s.take(',') {
		s.unexpected("a level's amount")
	}
	return price, s.Text()
}

// levelObject reads a level that is an object. Nearly all are spelt {"price":1,"qty":2}, and take one step.
func (s *Scanner) levelObject() (level exchange.LevelText) {
	const beforePrice, beforeAmount = `{"price":`, `,"qty":`
	rest := s.data[s.pos:]
	if len(rest) > len(beforePrice) && string(rest[:len(beforePrice)]) == beforePrice {
		price, rest := cutNumber(rest[len(beforePrice):])
		if len(rest) > len(beforeAmount) && string(rest[:len(beforeAmount)]) == beforeAmount {
			amount, rest := cutNumber(rest[len(beforeAmount):])
			if len(rest) > 0 && rest[0] == '}' {
				s.pos = len(s.data) - len(rest) + 1
				return exchange.LevelText{Price: price, Amount: amount}
			}
		}
	}

	for key := range s.Members() {
		switch string(key) {
		case "price":
			level.Price = s.Text()
		case "qty", "amount":
			level.Amount = s.Text()
		}
	}
	return level
}

// cutNumber splits off a JSON number that has no sign and no exponent. If there is none, nothing is left either.
func cutNumber(text []byte) (number, rest []byte) {
	end := afterDigits(text, 0)
	if end == 0 || (end > 1 && text[0] == '0') {
		return nil, nil
	}
	if end < len(text) && text[end] == '.' {
		point := end
		end = afterDigits(text, point+1)
		if end == point+1 {
			return nil, nil
		}
	}
	return text[:end], text[end:]
}

func afterDigits(text []byte, i int) int {
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	return i
}

// cutNumeral splits off the bytes from '.' to '9', none of which can end a string or begin an escape.
func cutNumeral(text []byte) (numeral, rest []byte) {
	for i, c := range text {
		if c-'.' > '9'-'.' {
			return text[:i], text[i:]
		}
	}
	return text, nil
}
