package wxauth

import (
	"strings"
	"testing"

	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/assert"
)

func FuzzDecodeTakesOnlyTheRightSize(f *testing.F) {
	for _, v := range golden(f).Valid {
		f.Add(v.Signature)
		f.Add(v.PublicKey)
	}
	for _, text := range []string{"", "1", "111", "1z1", "-2", "+2", "2_2", "0x2", strings.Repeat("z", 88), "é\u4e16\xff"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		text = text[:min(len(text), 100)]
		want := base58.Decode(text)
		for _, size := range []int{len(want), len(want) + 1, 26, 32, 64} {
			if got, err := decode("it", text, size); size > 0 && size == len(want) {
				assert.Equal(t, want, got)
			} else {
				assert.Error(t, err)
			}
		}
	})
}
