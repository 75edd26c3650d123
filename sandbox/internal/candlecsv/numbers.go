package candlecsv

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

// numbers reads the numbers of one file, which has one decimal mark.
type numbers struct {
	mark           string // empty until it is known
	commaSeparated bool
	// These say that a cell has come whose one point, or one comma, may stand for decimals or for thousands.
	doubtfulPoint, doubtfulComma bool
}

const maxCell = 64

var (
	// thousands is a number that reads as well with either meaning of its mark.
	thousands = regexp.MustCompile(`^[1-9][0-9]{0,2}[.,][0-9]{3}$`)
	// grouped is the whole part of a number, in groups of three or, as in India, of two and three.
	grouped = regexp.MustCompile(`^[1-9][0-9]{0,2}([.,][0-9]{2,3})*[.,][0-9]{3}$`)
)

// bare drops what cannot change a number's value: currency signs, and blanks and apostrophes between thousands. A byte
// that is not UTF-8 is one of those in a Windows code page.
func bare(cell string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Sc, r) || r == '\'' || r == '’' || r == utf8.RuneError {
			return -1
		}
		return r
	}, cell)
}

func looksNumeric(cell string) bool {
	cell = bare(clean(cell))
	return strings.ContainsAny(cell, "0123456789") && strings.Trim(cell, "0123456789.,eE+-") == ""
}

func otherMark(mark string) string {
	if mark == "," {
		return "."
	}
	return ","
}

// learn looks for the file's decimal mark in a cell.
func (n *numbers) learn(cell string) {
	if n.mark != "" || !looksNumeric(cell) {
		return
	}
	cell = bare(cell)
	i := strings.LastIndexAny(cell, ".,")
	if i < 0 {
		return
	}
	last := cell[i : i+1]
	switch {
	case thousands.MatchString(cell):
		n.doubtfulPoint = n.doubtfulPoint || last == "."
		n.doubtfulComma = n.doubtfulComma || last == ","
	case strings.Count(cell, last) > 1:
		n.mark = otherMark(last)
	default:
		n.mark = last
	}
}

// open reports whether a cell so far needs the mark, and none has told it.
func (n *numbers) open() bool { return n.mark == "" && (n.doubtfulPoint || n.doubtfulComma) }

// assumePoint settles a file that only a program would have written: whoever writes 1.234 for a thousand and more
// separates cells with semicolons.
func (n *numbers) assumePoint() {
	if n.open() && n.commaSeparated && !n.doubtfulComma {
		n.mark = "."
	}
}

// read gives zero for an empty cell.
func (n *numbers) read(cell string) (decimal.Decimal, error) {
	if cell == "" {
		return decimal.Zero, nil
	}
	if len(cell) > maxCell || !looksNumeric(cell) {
		return decimal.Zero, errors.New("is not a number")
	}
	cell = bare(cell)
	mark := n.mark
	if mark == "" {
		if thousands.MatchString(cell) {
			return decimal.Zero, errors.New(`is ambiguous, as its mark may stand for decimals or for thousands: set the decimal mark to "." or ","`)
		}
		mark = "."
	}
	whole, fraction, hasFraction := strings.Cut(cell, mark)
	if strings.Contains(whole, otherMark(mark)) && grouped.MatchString(whole) {
		whole = strings.ReplaceAll(whole, otherMark(mark), "")
	}
	if strings.ContainsAny(whole+fraction, ".,") {
		return decimal.Zero, fmt.Errorf("does not fit the file's decimal mark, which is %q", mark)
	}
	if hasFraction {
		whole += "." + fraction
	}
	d, err := decimal.NewFromString(whole)
	switch {
	case err != nil:
		return decimal.Zero, errors.New("is not a number")
	case d.IsNegative() || d.Exponent() < -maxCell || d.Exponent() > 30:
		return decimal.Zero, errors.New("is negative or of absurd size")
	}
	return d, nil
}

// readClosed takes the words for true and false of the commonest spreadsheets. No word means that the candle is over.
func readClosed(cell string) (bool, error) {
	switch strings.ToLower(cell) {
	case "", "true", "1", "yes", "y", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar":
		return true, nil
	case "false", "0", "no", "n", "falsch", "faux", "falso", "onwaar":
		return false, nil
	}
	return false, errors.New("is neither true nor false")
}
