import java.io.ByteArrayInputStream;
import java.io.File;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import java.util.List;
import javax.xml.parsers.DocumentBuilderFactory;
import org.w3c.dom.Document;

/** Prints a line of signed names for each file, or the reason for the first rejection. */
final class Verdict {
    private static final int REJECTED = 3;

    interface Check {
        List<String> signedNames(Document document) throws Exception;
    }

    static void report(String[] files, Check check) throws Exception {
        var parsers = DocumentBuilderFactory.newDefaultNSInstance();
        parsers.setFeature("http://apache.org/xml/features/disallow-doctype-decl", true);
        for (String file : files) {
            try {
                List<String> names = check.signedNames(parsers.newDocumentBuilder().parse(new File(file)));
                if (names.isEmpty()) {
                    throw new SecurityException("Nothing is signed");
                }
                System.out.println(String.join(" ", names));
            } catch (Exception rejection) {
                for (Throwable cause = rejection; cause != null; cause = cause.getCause()) {
                    System.err.println(file + ": " + cause);
                }
                System.exit(REJECTED);
            }
        }
    }

    static X509Certificate certificate(byte[] encoded) throws Exception {
        var factory = CertificateFactory.getInstance("X.509");
        return (X509Certificate) factory.generateCertificate(new ByteArrayInputStream(encoded));
    }
}
