package binance_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/binance"
	"github.com/bourse/bourse/exchange"
)

// pastings gives the forms that a PEM arrives in.
func pastings(key string) map[string]string {
	breaks := func(with string) string { return strings.ReplaceAll(key, "\n", with) }
	lines := strings.Split(strings.TrimSpace(key), "\n")
	return map[string]string{
		"one line": breaks(""), "literal \\n": breaks(`\n`), "escaped twice": breaks(`\\n`), "literal \\r\\n": breaks(`\r\n`),
		"CR LF": breaks("\r\n"), "spaces": breaks(" "), "indented": breaks("\n\t  "), "JSON": strconv.Quote(key),
		"single quotes": "'" + key + "'", "byte-order mark": "\ufeff" + key, "after a comment": "Bag Attributes\n" + key,
		"no armour": strings.Join(lines[1:len(lines)-1], "\n"),
	}
}

func encode(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func TestPastedKey(t *testing.T) {
	for _, keyType := range []string{"ed25519", "rsa"} {
		v := vectorsByType(t)[keyType]
		forms := pastings(v.Secret)
		block, _ := pem.Decode([]byte(v.Secret))
		key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
		require.NoError(t, err)
		if key, ok := key.(*rsa.PrivateKey); ok {
			forms["PKCS#1"] = encode("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key))
		}
		for name, text := range forms {
			t.Run(keyType+"/"+name, func(t *testing.T) {
				v.Secret = text
				r := v.request()
				require.NoError(t, v.signer().Sign(ctx, r))
				assert.Equal(t, v.Signed, r.Query)
			})
		}
	}
}

func TestABadKeyIsNeverAnHMACSecret(t *testing.T) {
	ed, big := vectorsByType(t)["ed25519"], vectorsByType(t)["rsa"]
	lines := strings.Split(big.Secret, "\n")
	curve, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	short, err := rsa.GenerateKey(rand.Reader, 1024)
	require.NoError(t, err)
	pkcs8 := func(key any) string {
		der, err := x509.MarshalPKCS8PrivateKey(key)
		require.NoError(t, err)
		return encode("PRIVATE KEY", der)
	}
	for name, tc := range map[string]struct{ secret, want string }{
		"first line only":     {lines[0], "damaged"},
		"first line lost":     {strings.Join(lines[1:], "\n"), "damaged"},
		"last line lost":      {strings.Join(lines[:len(lines)-2], "\n"), "damaged"},
		"middle line lost":    {strings.Replace(big.Secret, lines[5]+"\n", "", 1), "damaged"},
		"one character off":   {strings.Replace(big.Secret, lines[5], "A"+lines[5][1:], 1), "damaged"},
		"dashes turned fancy": {strings.ReplaceAll(ed.Secret, "-----", "—–"), "damaged"},
		"backslashes eaten":   {strings.ReplaceAll(ed.Secret, "\n", "n"), "damaged"},
		"bare and cut short":  {strings.Split(ed.Secret, "\n")[1][:60], "damaged"},
		"a file's name":       {"keys/binance.pem", "whole text of the file"},
		"encrypted":           {encode("ENCRYPTED PRIVATE KEY", []byte("sealed")), "decrypt"},
		"encrypted, old form": {"-----BEGIN RSA PRIVATE KEY-----\nProc-Type: 4,ENCRYPTED\n\nAAAA\n-----END RSA PRIVATE KEY-----", "decrypt"},
		"public":              {ed.PublicKey, "public key"},
		"public RSA":          {big.PublicKey, "public key"},
		"public and bare":     {strings.Split(ed.PublicKey, "\n")[1], "public key"},
		"OpenSSH":             {encode("OPENSSH PRIVATE KEY", []byte("other")), "Ed25519 or RSA"},
		"ECDSA":               {pkcs8(curve), "Ed25519 or RSA"},
		"1024 bits":           {pkcs8(short), "too short"},
		"endless":             {strings.Repeat("a", 1<<20), "longer than any key"},
	} {
		t.Run(name, func(t *testing.T) {
			e := failure(binance.New(exchange.Config{Credentials: auth.Credentials{Key: "key", Secret: tc.secret}}))
			assert.ErrorIs(t, e, exchange.ErrAuth)
			assert.ErrorContains(t, e, tc.want)
			assert.NotRegexp(t, `[0-9A-Za-z+/]{20}`, e.Error(), "nothing of the key")
		})
	}
}

func FuzzSecret(f *testing.F) {
	for _, v := range vectorsByType(f) {
		f.Add(v.Secret)
		f.Add(v.PublicKey)
	}
	for _, text := range pastings(vectorsByType(f)["ed25519"].Secret) {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, secret string) {
		v := vector{Key: "key", Secret: secret, Millis: 5}
		r := v.request()
		err := v.signer().Sign(ctx, r)
		if err != nil {
			require.ErrorIs(t, err, exchange.ErrAuth)
		} else if r.Query == "timestamp=5&signature="+digest(secret, "timestamp=5") {
			require.NotRegexp(t, `-----|PRIVATE KEY|\s`, secret, "it was taken for an HMAC secret")
		}
		// A well-formed PEM means the same on one line.
		if block, rest := pem.Decode([]byte(secret)); block != nil && len(rest) == 0 && secret == encode("PRIVATE KEY", block.Bytes) {
			v.Secret = strings.ReplaceAll(secret, "\n", `\n`)
			pasted := v.request()
			require.Equal(t, err, v.signer().Sign(ctx, pasted))
			require.Equal(t, r.Query, pasted.Query)
		}
	})
}
