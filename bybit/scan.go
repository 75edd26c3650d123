package bybit

import "github.com/bourse/bourse/driverkit"

// Orders, fills and balances come in frames as well as in replies, so they read themselves from a scanner.

// scanAll reads the whole of data with a row's scan method.
func scanAll(data []byte, scan func(*driverkit.Scanner)) error {
	s := new(driverkit.Scanner)
	s.Reset(data)
	scan(s)
	return s.Err()
}

// usualWords are those that nearly every row has.
var usualWords = []string{
	spot, "Buy", "Sell", limitType, marketType, "GTC", "IOC", postOnly, inBase, inQuote, "Trade",
	"New", "PartiallyFilled", "Filled", "Cancelled", "EC_NoError", "UNKNOWN",
}

// scanWord reads a string, with no allocation for a usual one.
func scanWord(s *driverkit.Scanner) string {
	text := s.Text()
	for _, word := range usualWords {
		if string(text) == word {
			return word
		}
	}
	return string(text)
}

// scanPrice reads a price that may be missing, which Bybit spells as "" or as zero.
func scanPrice(s *driverkit.Scanner) driverkit.Decimal { return stated(s.OptionalDecimal()) }

// scanTime gives zero for what is no time.
func scanTime(s *driverkit.Scanner) (millis driverkit.Int) {
	if millis.UnmarshalJSON(s.Raw()) != nil {
		return 0
	}
	return millis
}
