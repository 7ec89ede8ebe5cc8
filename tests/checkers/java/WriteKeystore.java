import java.io.FileInputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyFactory;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.security.spec.PKCS8EncodedKeySpec;
import java.util.List;
import org.bouncycastle.jce.provider.BouncyCastleProvider;

/** Prints a PKCS#12 file in which alias number N has the key N.key and the chain N.pem. */
public final class WriteKeystore {
    public static void main(String[] arguments) throws Exception {
        KeyStore store = arguments[0].equals("BC")
            ? KeyStore.getInstance("PKCS12", new BouncyCastleProvider())
            : KeyStore.getInstance("PKCS12", arguments[0]);
        store.load(null, null);
        char[] password = Files.readString(Path.of("password")).toCharArray();
        List<String> aliases = Files.readAllLines(Path.of("aliases"));
        for (int index = 0; index < aliases.size(); index++) {
            Certificate[] chain = CertificateFactory.getInstance("X.509")
                .generateCertificates(new FileInputStream(index + ".pem"))
                .toArray(Certificate[]::new);
            var encoded = new PKCS8EncodedKeySpec(Files.readAllBytes(Path.of(index + ".key")));
            var key = KeyFactory.getInstance(chain[0].getPublicKey().getAlgorithm()).generatePrivate(encoded);
            store.setKeyEntry(aliases.get(index), key, password, chain);
        }
        store.store(System.out, password);
        System.out.flush();
    }
}
