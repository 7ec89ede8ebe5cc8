import java.nio.file.Files;
import java.nio.file.Path;
import java.security.PublicKey;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import javax.xml.crypto.dsig.Reference;
import javax.xml.crypto.dsig.XMLSignature;
import javax.xml.crypto.dsig.XMLSignatureFactory;
import javax.xml.crypto.dsig.dom.DOMValidateContext;
import org.w3c.dom.Attr;
import org.w3c.dom.Document;
import org.w3c.dom.Element;
import org.w3c.dom.NodeList;

/** Verifies every signature in each document with the JDK's own implementation. */
public final class JdkVerify {
    private static final String DS = XMLSignature.XMLNS;
    private static final String WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss";
    private static final String[][] ID_ATTRIBUTES = {
        {WSS + "-wssecurity-utility-1.0.xsd", "Id"}, {null, "AssertionID"}, {null, "RequestID"}, {null, "ID"},
    };

    private final Map<String, Element> byId = new HashMap<>();

    public static void main(String[] files) throws Exception {
        Verdict.report(files, document -> new JdkVerify().signedNames(document));
    }

    private List<String> signedNames(Document document) throws Exception {
        elements(document.getElementsByTagName("*")).forEach(this::registerIds);
        List<String> names = new ArrayList<>();
        for (Element element : elements(document.getElementsByTagNameNS(DS, "Signature"))) {
            var context = new DOMValidateContext(keyOf(element), element);
            XMLSignature signature = XMLSignatureFactory.getInstance().unmarshalXMLSignature(context);
            for (Reference reference : signature.getSignedInfo().getReferences()) {
                // Looked up first, so that nothing outside the document is ever fetched.
                String uri = reference.getURI();
                String name = (uri.isEmpty() ? document.getDocumentElement() : target(uri)).getLocalName();
                if (!reference.validate(context)) {
                    throw new SecurityException("The digest of " + name + " does not match");
                }
                names.add(name);
            }
            if (!signature.validate(context)) {
                throw new SecurityException("The signature value does not match");
            }
        }
        return names;
    }

    private void registerIds(Element element) {
        for (String[] name : ID_ATTRIBUTES) {
            Attr id = element.getAttributeNodeNS(name[0], name[1]);
            if (id != null) {
                element.setIdAttributeNode(id, true);
                if (byId.put("#" + id.getValue(), element) != null) {
                    throw new SecurityException("The ID " + id.getValue() + " is used twice");
                }
            }
        }
    }

    private Element target(String uri) {
        if (!byId.containsKey(uri)) {
            throw new SecurityException("Nothing in the document is " + uri);
        }
        return byId.get(uri);
    }

    private PublicKey keyOf(Element signature) throws Exception {
        Element certificate = first(signature, "X509Certificate");
        Element identifier = first(signature, "KeyIdentifier");
        if (identifier != null && identifier.getAttribute("ValueType").endsWith("#SAMLAssertionID")) {
            Element assertion = target("#" + identifier.getTextContent());
            certificate = first(first(assertion, "SubjectConfirmation"), "X509Certificate");
        }
        byte[] encoded = certificate == null
            ? Files.readAllBytes(Path.of("given.der"))
            : Base64.getMimeDecoder().decode(certificate.getTextContent());
        return Verdict.certificate(encoded).getPublicKey();
    }

    private static Element first(Element parent, String localName) {
        return (Element) parent.getElementsByTagNameNS("*", localName).item(0);
    }

    private static List<Element> elements(NodeList nodes) {
        List<Element> elements = new ArrayList<>();
        for (int index = 0; index < nodes.getLength(); index++) {
            elements.add((Element) nodes.item(index));
        }
        return elements;
    }
}
