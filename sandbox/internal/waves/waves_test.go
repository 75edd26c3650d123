package waves

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestGoldenKeysAndAddresses(t *testing.T) {
	raw, err := os.ReadFile("../../../testdata/wxauth.json")
	require.NoError(t, err)
	var file struct {
		Keys []struct {
			ID, Phrase string
			Nonce      int
			PublicKey  string `json:"public_key"`
			Addresses  map[string]string
		}
	}
	require.NoError(t, json.Unmarshal(raw, &file))
	require.NotEmpty(t, file.Keys)

	for _, v := range file.Keys {
		public, err := Decode(v.PublicKey, KeySize)
		require.NoError(t, err, v.ID)
		if v.Nonce == 0 {
			assert.Equal(t, public, NewKey(v.Phrase).PublicKey(), v.ID)
		}
		for chain, address := range v.Addresses {
			assert.Equal(t, address, Address(chain[0], public), v.ID)
			parsed, err := ParseAddress(chain[0], address)
			require.NoError(t, err, v.ID)
			assert.Equal(t, address, Encode(parsed), v.ID)
		}
	}
}

func TestBadAddressesNameTheirFault(t *testing.T) {
	future := append([]byte{2, Mainnet}, make([]byte, 20)...)
	for address, want := range map[string]string{
		"":                                    "not 26 bytes",
		strings.Repeat("z", 1<<20):            "not 26 bytes",
		"3PFZKkpdtz4m8c9z4bEspfwDw8rnmUJjcU0": "not 26 bytes",
		"3PFZKkpdtz4m8c9z4bEspfwDw8rnmUJjcU5": "checksum",
		"3N3YWoVk2rXNW9rZoWyssDZQaFM1wPVPi6u": "chain 'T'",
		Encode(append(future, secureHash(future)[:4]...)): "version 2",
	} {
		_, err := ParseAddress(Mainnet, address)
		assert.ErrorContains(t, err, want)
	}
}

func TestVerifyWantsTheRightMessageAndLengths(t *testing.T) {
	key, message := NewKey("a demo phrase"), []byte("message")
	signature := key.Sign(message)
	assert.True(t, Verify(key.PublicKey(), message, signature))
	assert.False(t, Verify(key.PublicKey(), []byte("another"), signature))
	assert.False(t, Verify(key.PublicKey()[1:], message, signature))
	assert.False(t, Verify(key.PublicKey(), message, append(signature, 0)))
}
