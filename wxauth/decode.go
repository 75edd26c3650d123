package wxauth

import (
	"fmt"
	"math/big"
	"strings"
)

const (
	base58Digits = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz"
	bigDigits    = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUV"
)

// asBigDigit maps a digit of base58 to math/big's for the same value, and any other byte to 0.
var asBigDigit = func() (table [256]byte) {
	for i := range len(base58Digits) {
		table[base58Digits[i]] = bigDigits[i]
	}
	return table
}()

// decode reads exactly size bytes of base58. Its error never quotes the text, which may be a secret.
//
// math/big reads ten digits at a step where base58.Decode reads one, which would be a tenth of a verification's cost.
func decode(what, text string, size int) ([]byte, error) {
	if text == "" {
		return nil, fmt.Errorf("%s is empty", what)
	}
	// The time grows faster than the length, so that comes first. A byte needs at most log 256 / log 58 characters.
	if longest := size*1366/1000 + 1; len(text) > longest {
		return nil, fmt.Errorf("%s is %d characters long, and can be at most %d", what, len(text), longest)
	}
	digits := []byte(text)
	for i, c := range digits {
		digits[i] = asBigDigit[c]
	}
	var n big.Int
	if _, ok := n.SetString(string(digits), 58); !ok {
		return nil, fmt.Errorf("%s has a character that is not base58 (which has no 0, O, I, l or space)", what)
	}
	zeros := len(text) - len(strings.TrimLeft(text, "1")) // each leading 1 is a zero byte
	if length := zeros + (n.BitLen()+7)/8; length != size {
		return nil, fmt.Errorf("%s holds %d bytes, not %d", what, length, size)
	}
	return n.FillBytes(make([]byte, size)), nil
}
