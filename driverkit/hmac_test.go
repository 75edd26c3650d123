package driverkit_test

import (
	"crypto/sha256"
	"encoding/hex"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/driverkit"
)

// The signature is that of case 2 in RFC 4231.
func TestHMACSignsAlikeFromManyGoroutinesAfterTheSecretIsWiped(t *testing.T) {
	secret := []byte("Jefe")
	sign := driverkit.HMAC(sha256.New, secret, hex.AppendEncode)
	clear(secret)
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			signed := sign([]byte("signature="), []byte("what do ya want for nothing?"))
			assert.Equal(t, "signature=5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843", string(signed))
		})
	}
	wg.Wait()
}
