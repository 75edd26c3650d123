package wxauth

import (
	"fmt"

	"github.com/btcsuite/btcutil/base58"
)

// decode reads exactly size bytes of base58. Its error never quotes the text, which may be a secret.
func decode(what, text string, size int) ([]byte, error) {
	if text == "" {
		return nil, fmt.Errorf("%s is empty", what)
	}
	// The time grows faster than the length, so that comes first. A byte needs at most log 256 / log 58 characters.
	if longest := size*1366/1000 + 1; len(text) > longest {
		return nil, fmt.Errorf("%s is %d characters long, and can be at most %d", what, len(text), longest)
	}
	// The library gives no error for a bad character, only an empty result.
	raw := base58.Decode(text)
	if len(raw) == 0 {
		return nil, fmt.Errorf("%s has a character that is not base58 (which has no 0, O, I, l or space)", what)
	}
	if len(raw) != size {
		return nil, fmt.Errorf("%s holds %d bytes, not %d", what, len(raw), size)
	}
	return raw, nil
}
