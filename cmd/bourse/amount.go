package main

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/shopspring/decimal"
)

// maxAmountLength is past any real amount, and keeps arithmetic on one quick.
const maxAmountLength = 60

var (
	plainDecimal = regexp.MustCompile(`^\+?([0-9]+\.?[0-9]*|\.[0-9]+)$`)
	scientific   = regexp.MustCompile(`^\+?[0-9.]+[eE][-+]?[0-9]+$`)
	otherBase    = regexp.MustCompile(`^0[xXoObB][0-9a-fA-F]+$`)
	grouped      = regexp.MustCompile(`^[0-9]+([_'’\pZ.][0-9]+)+$`)
)

// parseAmount reads a positive number in the one spelling that has a single meaning everywhere.
func parseAmount(what, text string) (decimal.Decimal, error) {
	text = trimBlank(text)
	var cause string
	switch {
	case text == "":
		cause = "is empty: write a number, such as 0.5"
	case len(text) > maxAmountLength:
		cause = "is too long for a number"
	case plainDecimal.MatchString(text):
		d, err := decimal.NewFromString(text)
		if err == nil && d.IsPositive() {
			return d, nil
		}
		cause = "is zero: use a positive number"
	case strings.Contains(text, ","):
		cause = "is ambiguous, as a comma can group digits or begin the decimals: write 1000 or 1.5, with no comma"
	case strings.HasPrefix(text, "-") || strings.HasPrefix(text, "−"):
		cause = "is negative: use a positive number"
	case scientific.MatchString(text):
		cause = "has an exponent: write the digits out, such as 0.00000092"
	case otherBase.MatchString(text):
		cause = "is not in base 10: write decimal digits"
	case grouped.MatchString(text):
		cause = "has its digits in groups: write them together, with at most one point"
	case strings.ContainsAny(text, "0123456789") && strings.ContainsFunc(text, isUnit):
		cause = "has a unit or a letter: write the number alone, such as 1500"
	default:
		cause = "is not a number: use the digits 0 to 9 and at most one point"
	}
	return decimal.Decimal{}, usagef("%s %.40q %s", what, text, cause)
}

// parsePercentage gives 0.015 for 1.5%. It needs the sign, since a bare 0.5 could be meant as half or as half a percent.
func parsePercentage(what, text string) (decimal.Decimal, error) {
	digits, marked := strings.CutSuffix(trimBlank(text), "%")
	percent, err := parseAmount(what, digits)
	switch {
	case err != nil:
		return decimal.Decimal{}, err
	case !marked:
		return decimal.Decimal{}, usagef("%s %s is ambiguous: write a percentage with its sign, such as 1.5%%", what, percent)
	case percent.GreaterThanOrEqual(decimal.New(100, 0)):
		return decimal.Decimal{}, usagef("%s %s%% is the whole price or more: use less than 100%%", what, percent)
	}
	return percent.Shift(-2), nil
}

func isUnit(r rune) bool { return unicode.IsLetter(r) || unicode.Is(unicode.Sc, r) || r == '%' }

// parseCount reads a positive whole number. An int flag would take 010 for eight and 0x10 for sixteen.
func parseCount(what, text string) (int, error) {
	d, err := parseAmount(what, text)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseInt(trimBlank(text), 10, 32)
	if err != nil {
		return 0, usagef("%s %s is not a count: use a small whole number", what, d)
	}
	return int(n), nil
}
