package curve

import (
	"bytes"
	"crypto/ecdh"
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"

	"filippo.io/edwards25519"
	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(text)
	require.NoError(t, err)
	return b
}

func TestGoldenSignatures(t *testing.T) {
	raw, err := os.ReadFile("../../testdata/wxauth.json")
	require.NoError(t, err)
	var file struct{ Valid []map[string]any }
	require.NoError(t, json.Unmarshal(raw, &file))

	reproduced := 0
	for _, v := range file.Valid {
		text := func(name string) string { s, _ := v[name].(string); return s }
		if text("message_hex") == "" {
			continue
		}
		message := unhex(t, text("message_hex"))
		public := [KeySize]byte(base58.Decode(text("public_key")))
		signature := [SignatureSize]byte(base58.Decode(text("signature")))
		assert.True(t, Verify(public, message, signature), text("id"))
		if text("random_hex") != "" {
			key := NewPrivateKey([KeySize]byte(base58.Decode(text("private_key"))))
			assert.Equal(t, public, key.PublicKey(), text("id"))
			assert.Equal(t, signature, key.SignWith(message, [RandomSize]byte(unhex(t, text("random_hex")))), text("id"))
			reproduced++
		}
	}
	assert.GreaterOrEqual(t, reproduced, 8)
}

func TestAnySecretSignsAndAnyFlippedBitFails(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		secret := rapid.SliceOfN(rapid.Byte(), KeySize, KeySize).Draw(t, "secret")
		message := rapid.SliceOf(rapid.Byte()).Draw(t, "message")
		key := NewPrivateKey([KeySize]byte(secret))
		public, signature := key.PublicKey(), key.Sign(message)

		x25519, err := ecdh.X25519().NewPrivateKey(secret)
		require.NoError(t, err)
		assert.Equal(t, x25519.PublicKey().Bytes(), public[:])
		assert.True(t, Verify(public, message, signature))
		assert.NotEqual(t, signature, key.Sign(message), "each signature has fresh randomness")
		assert.False(t, Verify(public, append(message, 0), signature))

		bit := rapid.IntRange(0, 8*SignatureSize-1).Draw(t, "bit")
		badSignature, badKey := signature, public
		badSignature[bit/8] ^= 1 << (bit % 8)
		badKey[bit/8%KeySize] ^= 1 << (bit % 8)
		assert.False(t, Verify(public, message, badSignature))
		assert.False(t, Verify(badKey, message, signature))
	})
}

func TestEveryPointOfLowOrderIsRejected(t *testing.T) {
	generator, err := new(edwards25519.Point).SetBytes(
		unhex(t, "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a"))
	require.NoError(t, err)

	point, seen := edwards25519.NewIdentityPoint(), map[[KeySize]byte]bool{}
	for range 8 {
		u := [KeySize]byte(point.Add(point, generator).BytesMontgomery())
		assert.False(t, ValidKey(u), "%x", u)
		seen[u] = true
	}
	assert.Equal(t, 1, point.Equal(edwards25519.NewIdentityPoint()))
	assert.Len(t, seen, 4)
}

func TestKeysAroundTheModulus(t *testing.T) {
	for low := 0xeb; low <= 0xff; low++ {
		u := [KeySize]byte(bytes.Repeat([]byte{0xff}, KeySize))
		u[0], u[31] = byte(low), 0x7f
		assert.Equal(t, low == 0xeb, ValidKey(u), "p%+d", low-0xed)
	}
}
