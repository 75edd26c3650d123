package sandbox

import (
	"cmp"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"math"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"
)

// addresses gives n consecutive addresses from first, or n with a free port.
func addresses(first string, n int) ([]*net.TCPAddr, error) {
	text := cmp.Or(first, "127.0.0.1:0")
	if port, ok := strings.CutPrefix(text, "localhost:"); ok {
		text = "127.0.0.1:" + port
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil || !addr.Addr().IsLoopback() {
		return nil, fmt.Errorf("address %q is not a loopback host and port, such as 127.0.0.1:8400", first)
	}
	if int(addr.Port())+n-1 > math.MaxUint16 {
		return nil, fmt.Errorf("address %q leaves no room for %d ports: use a lower one", first, n)
	}
	addrs := make([]*net.TCPAddr, n)
	for i := range addrs {
		if addrs[i] = net.TCPAddrFromAddrPort(addr); addr.Port() != 0 {
			addrs[i].Port += i
		}
	}
	return addrs, nil
}

// selfSigned gives a server's TLS settings for a fresh certificate, and a client that trusts only that.
func selfSigned(ip net.IP) (*tls.Config, *http.Client, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, nil, err
	}
	// TLS judges these dates by the real clock, whatever the sandbox's says.
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Bourse sandbox"}, IPAddresses: []net.IP{ip},
		NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(1, 0, 0),
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, nil, err
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(certificate)
	server := &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
		NextProtos:   []string{"h2", "http/1.1"},
	}
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
	return server, &http.Client{Transport: transport}, nil
}
