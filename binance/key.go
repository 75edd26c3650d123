package binance

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"regexp"
	"strings"
)

const (
	// maxKey bounds a key's text. One of 4,096 bits has about 3,300 bytes.
	maxKey     = 16 << 10
	minRSABits = 2048
)

var (
	// keySigns are what is left of a PEM however it was damaged: its dashes, its label, the start of an Ed25519 or RSA
	// key in base64, or just the name of its file.
	keySigns = regexp.MustCompile(`(?s)-----|PRIVATE\s*KEY|PUBLIC\s*KEY|^(MC4CAQAwBQYDK2Vw|MCowBQYDK2Vw|MII.{125})|\.pem$`)
	// lineBreaks are those that an env file or JSON has escaped, once or more.
	lineBreaks = regexp.MustCompile(`\\+[rn]`)
	armour     = regexp.MustCompile(`(?s)-----BEGIN\s+([A-Z0-9\s]+)-----(.*?)-----END\s+[A-Z0-9\s]+-----`)

	errDamaged = errors.New("the Secret looks like a private key in PEM, but is damaged or incomplete: " +
		"give the whole text of the file, from -----BEGIN to -----END PRIVATE KEY-----")
	errKeyType = errors.New("the Secret is a kind of key that Binance does not take: use Ed25519 or RSA, in PKCS#8 PEM")
)

// meantAsKey reports whether secret is some attempt at a private key. Such a text must not be used as an HMAC secret:
// every call would then fail with no hint of the cause.
func meantAsKey(secret string) bool { return len(secret) > maxKey || keySigns.MatchString(secret) }

// readKey gives the Ed25519 or RSA key in a pasted PEM. encoding/pem would insist on the line breaks, which pasting
// loses. No error repeats any of the text.
func readKey(text string) (crypto.PrivateKey, error) {
	if len(text) > maxKey {
		return nil, errors.New("the Secret is longer than any key")
	}
	label, body := "", lineBreaks.ReplaceAllString(text, " ")
	if block := armour.FindStringSubmatch(body); block != nil {
		label, body = block[1], block[2]
	}
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(body), ""))
	_, notPublic := x509.ParsePKIXPublicKey(der)
	switch {
	case strings.Contains(label, "ENCRYPTED") || strings.Contains(body, ",ENCRYPTED"):
		return nil, errors.New("the Secret is an encrypted key: decrypt it with `openssl pkey -in key.pem`")
	case strings.Contains(label, "PUBLIC") || notPublic == nil:
		return nil, errors.New("the Secret is a public key, which only Binance needs: give its private key")
	case strings.Contains(label, "OPENSSH") || strings.HasPrefix(label, "EC"):
		return nil, errKeyType
	case err != nil:
		return nil, errDamaged
	}

	key, err := x509.ParsePKCS8PrivateKey(der)
	if err != nil {
		if key, err = x509.ParsePKCS1PrivateKey(der); err != nil {
			return nil, errDamaged
		}
	}
	switch key := key.(type) {
	case ed25519.PrivateKey:
		return key, nil
	case *rsa.PrivateKey:
		if key.N.BitLen() < minRSABits {
			return nil, errors.New("the Secret is too short an RSA key: Binance takes 2048 or 4096 bits")
		}
		return key, nil
	}
	return nil, errKeyType
}
